const STORAGE_KEY = 'spanlight-theme';
const system = matchMedia('(prefers-color-scheme: dark)');

/** Follows the system until the button is pressed. `changed` redraws what is not made of CSS. */
export function watchTheme(button: HTMLElement, changed: () => void): void {
  const { dataset } = document.documentElement;
  const apply = (): void =>
    void (dataset['theme'] = localStorage.getItem(STORAGE_KEY) ?? (system.matches ? 'dark' : 'light'));
  apply();
  system.addEventListener('change', () => (apply(), changed()));
  button.addEventListener('click', () => {
    localStorage.setItem(STORAGE_KEY, dataset['theme'] === 'dark' ? 'light' : 'dark');
    apply();
    changed();
  });
}
