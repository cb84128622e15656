/** Every colour is mixed from the page's own text colour, so light and dark pages both fit. */
const LOOK = `
:host{display:block;
--accent:var(--attached-accent,color-mix(in srgb,#3d6bff 85%,currentColor));
--error:var(--attached-error,color-mix(in srgb,#f0303a 70%,currentColor));
--line:var(--attached-border,color-mix(in srgb,currentColor 20%,transparent));
--tint:color-mix(in srgb,currentColor 7%,transparent);
--quiet:color-mix(in srgb,currentColor 72%,transparent);
--radius:var(--attached-radius,12px)}
:host([hidden]),[hidden]{display:none!important}
:host(:disabled){opacity:.55}
*{box-sizing:border-box}
[part~=zone]{position:relative;display:grid;justify-items:center;align-content:center;gap:.2em;padding:1.6em 1em;text-align:center;border:2px dashed var(--line);border-radius:var(--radius);transition:border-color .15s,background-color .15s}
[part~=dragging],[part~=zone]:has(:enabled:hover){border-color:var(--accent);background:color-mix(in srgb,var(--accent) 8%,transparent)}
[part~=zone]:has(:focus-visible),button:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
[part~=zone]>svg{width:1.9em;height:1.9em;margin-bottom:.3em;color:var(--accent)}
input{position:absolute;inset:0;width:100%;height:100%;opacity:0;font-size:0}
:enabled{cursor:pointer}
[part=choose]{font-weight:600}
[part=hint],[part~=detail],[part=notice]{font-size:.85em;color:var(--quiet);overflow-wrap:anywhere}
[part=notice]:not(:empty){margin-top:.6em}
ul{display:grid;grid-template-columns:minmax(0,1fr);gap:.5em;margin:.75em 0 0;padding:0;list-style:none}
li{display:flex;align-items:center;gap:.7em;padding:.5em;text-align:start;border:1px solid var(--line);border-radius:var(--radius)}
[draggable=true]{cursor:grab}
[part~=failed],[part~=refused]{border-color:color-mix(in srgb,var(--error) 55%,transparent)}
[part~=error]{color:var(--error)}
[part=thumbnail]{flex:none;display:grid;place-items:center;width:48px;height:48px;overflow:hidden;font-size:.7em;font-weight:700;text-transform:uppercase;background:var(--tint);border-radius:calc(var(--radius)*.6)}
[part=image]{width:48px;height:48px;object-fit:cover}
[part=text]{flex:1;min-width:0;display:grid;line-height:1.35}
[part=heading]{overflow:hidden;text-overflow:ellipsis;white-space:nowrap;font-weight:500}
progress{appearance:none;width:100%;height:4px;margin-top:.3em;overflow:hidden;border:0;border-radius:2px;background:var(--line)}
::-webkit-progress-bar{background:none}
::-webkit-progress-value{background:var(--accent);transition:width .2s}
::-moz-progress-bar{background:var(--accent)}
:indeterminate::-moz-progress-bar{background:none}
[part=actions]{display:flex}
button{display:grid;place-items:center;width:34px;height:40px;padding:0;border:0;border-radius:calc(var(--radius)*.6);color:var(--quiet);background:none}
button:enabled:hover{color:inherit;background:var(--tint)}
button[aria-disabled=true]{opacity:.3;cursor:default}
@media(prefers-reduced-motion){*,::-webkit-progress-value{transition:none!important}}`;

/** What holds for an unstyled element too: announcements are heard, not seen. */
const BASE = "[part=status]{position:absolute;width:1px;height:1px;overflow:hidden;clip-path:inset(50%)}";

let sheets: CSSStyleSheet[] | undefined;

/** A Content Security Policy that forbids inline styles still allows constructed sheets. */
export function styleSheets(unstyled: boolean): CSSStyleSheet[] {
  sheets ??= [BASE, LOOK].map((text) => {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(text);
    return sheet;
  });
  return unstyled ? sheets.slice(0, 1) : sheets;
}
