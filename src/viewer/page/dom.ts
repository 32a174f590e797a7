export type Child = Node | string | false | undefined | Child[];
type Attributes = Record<string, string | boolean | undefined>;

const nodes = (child: Child): (Node | string)[] => (Array.isArray(child) ? child.flatMap(nodes) : child ? [child] : []);

function filled<Made extends HTMLElement | SVGElement>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    // The content security policy allows styles through the object model only.
    if (name === 'style' && typeof value === 'string') element.style.cssText = value;
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  for (const node of nodes(children)) element.append(node);
  return element;
}

/** Makes an element. Strings become text nodes, and nothing on this page is ever parsed as HTML. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** Replaces an element's content. What had the focus, or was open, is found again by its `data-key`. */
export function refill(parent: HTMLElement, ...children: Child[]): void {
  const keyOf = (element: Element | null): string | undefined =>
    element?.closest<HTMLElement>('[data-key]')?.dataset['key'];
  const find = (key = ''): HTMLElement | null => parent.querySelector(`[data-key="${CSS.escape(key)}"]`);
  const stops = (within: Element | null | undefined): HTMLElement[] => [
    ...(within?.querySelectorAll<HTMLElement>('a, summary, button') ?? []),
  ];
  const active = parent.contains(document.activeElement) ? (document.activeElement as HTMLElement) : null;
  const [focused, position] = [keyOf(active), stops(active?.closest('[data-key]')).indexOf(active as HTMLElement)];
  const opened = [...parent.querySelectorAll('details[open]')].map(keyOf);
  parent.replaceChildren(...nodes(children));
  for (const key of opened) expand(find(key));
  if (focused !== undefined) (stops(find(focused))[position] ?? find(focused))?.focus({ preventScroll: true });
}

export function expand(details: Element | null): void {
  details?.setAttribute('open', '');
  details?.dispatchEvent(new Event('toggle'));
}

/** A row whose body is only built when it is first opened. */
export function disclosure(attributes: Attributes, summary: Child, body: () => Child): HTMLDetailsElement {
  const details = h('details', attributes, h('summary', { 'data-row': true }, summary));
  details.addEventListener('toggle', () => details.append(h('div', { class: 'body' }, body())), { once: true });
  return details;
}
