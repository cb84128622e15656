import { AttachedUploadElement } from "./element/element.ts";
import { startFormMode } from "./form-mode.ts";

export { DirectUpload, type DirectUploadDelegate } from "./direct-upload.ts";
export type { AttachedFile } from "./element/entries.ts";
export { UploadError, type UploadErrorCode } from "./errors.ts";
export { setTexts, type Texts } from "./texts.ts";
export type { BlobAttributes } from "./transfer.ts";
export { type UploadOptions, type UploadProgress, upload } from "./upload.ts";
export { AttachedUploadElement };

declare global {
  interface HTMLElementTagNameMap {
    "attached-upload": AttachedUploadElement;
  }
}

/** Turns on form mode and defines `<attached-upload>`. Importing has done it already; on a server it does nothing. */
export function start(): void {
  if (typeof document === "undefined" || typeof customElements === "undefined") return;
  startFormMode();
  if (!customElements.get("attached-upload")) customElements.define("attached-upload", AttachedUploadElement);
}

start();
