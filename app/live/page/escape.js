// Esc must stop the flashing. So nothing may flash while that key would not reach this page.

// False in a hidden tab, and while another window, the address bar or the find bar has the keyboard.
export const canHearEscape = () => !document.hidden && document.hasFocus();

// stop() follows Esc, and whatever the browser does in its place. recheck() follows each change of
// canHearEscape(). isFlashing() says whether flashes are running.
export function watchEscape({ stop, recheck, isFlashing }) {
  // An input method renames the key, and a browser that has used the press may pass on the release.
  for (const kind of ["keydown", "keyup"]) {
    addEventListener(kind, ({ key, code }) => [key, code].includes("Escape") && stop(), true);
  }
  // In full screen the browser keeps Esc for itself, and only the change of screen shows it.
  document.addEventListener("fullscreenchange", () => document.fullscreenElement || stop());
  matchMedia("(display-mode: fullscreen)").addEventListener("change", ({ matches }) => matches || stop());
  // A context menu or a drag would take Esc too, and the page would not be told.
  for (const kind of ["contextmenu", "dragstart"]) {
    addEventListener(kind, (event) => isFlashing() && event.preventDefault(), true);
  }
  addEventListener("blur", recheck);
  addEventListener("focus", recheck);
  document.addEventListener("visibilitychange", recheck);
}
