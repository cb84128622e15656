import type { AttachedFile } from "./entries.ts";
import type { View } from "./view.ts";

type Add = (files: File[]) => void;

/** Hands on the files that are chosen in the element or dropped on it. */
export function onChosenOrDropped(host: HTMLElement, view: View, add: Add): void {
  const { input } = view;
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    // Choosing the same file again must count as a change.
    input.value = "";
    add(files);
  });
  host.addEventListener("click", (event) => {
    // A click on the element's <label> arrives at the host itself.
    if (event.composedPath()[0] === host) input.click();
  });
  const onDrag = (event: DragEvent): void => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    view.showDragging(event.type === "dragover" && !input.disabled);
    if (event.type === "drop") add([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"] as const) host.addEventListener(type, onDrag);
}

/** A paste is this element's if it has the focus, or if it is the page's only one and no text field has the focus. */
export function onPasted(host: HTMLElement, signal: AbortSignal, add: Add): void {
  const onPaste = (event: ClipboardEvent): void => {
    const files = [...(event.clipboardData?.files ?? [])];
    if (files.length === 0 || event.defaultPrevented) return;
    const path = event.composedPath();
    const isTyping = path[0] instanceof Element && path[0].matches(":read-write");
    const all = document.querySelectorAll(host.localName);
    const isAlone = all.length === 1 && all[0] === host && host.getClientRects().length > 0;
    if (!(path.includes(host) || host.matches(":focus-within") || (isAlone && !isTyping))) return;
    event.preventDefault();
    add(files);
  };
  document.addEventListener("paste", onPaste, { signal });
}

/** The files that the markup lists as attached: `<data value="signed id">name</data>`. */
export function listedIn(host: HTMLElement): AttachedFile[] {
  return [...host.querySelectorAll("data")]
    .filter(({ value }) => value)
    .map(({ value, textContent, dataset }) => ({
      signedId: value,
      filename: textContent?.trim() ?? "",
      byteSize: /^\d+$/.test(dataset.byteSize ?? "") ? Number(dataset.byteSize) : undefined,
      previewUrl: dataset.previewUrl,
    }));
}
