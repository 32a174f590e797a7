const STEPS: Record<string, number> = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1 };

/** A tab's letter goes to its view, `/` to its first filter, and the arrows or `j` and `k` from row to row. */
export function onKey(event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (target.matches('input, select')) {
    if (event.key === 'Enter' && target.matches('input')) document.querySelector<HTMLElement>('[data-row]')?.focus();
    if (event.key === 'Enter') event.preventDefault();
    return;
  }
  const step = STEPS[event.key];
  const isOnRow = target.matches('[data-row]');
  let next: HTMLElement | null | undefined;
  if (event.key === '/') next = document.querySelector<HTMLElement>('main input');
  // Away from the rows, the arrows still scroll.
  else if (step !== undefined && (isOnRow || event.key.length === 1)) {
    const rows = [...document.querySelectorAll<HTMLElement>('[data-row]')];
    next = rows[isOnRow ? rows.indexOf(target) + step : 0];
  } else document.querySelector<HTMLElement>(`[aria-keyshortcuts="${CSS.escape(event.key)}"]`)?.click();
  if (!next) return;
  event.preventDefault();
  next.focus();
}
