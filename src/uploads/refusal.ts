import { StorageError } from "../contracts/errors.ts";

export type RefusalReason =
  "malformed" | "forbidden" | "unknown" | "wrongMethod" | "unfinished" | "finished" | "tooLarge" | "invalid";

/** A fault of the client's. Its message is written for the person who uploads. */
export class Refusal extends StorageError {
  readonly reason: RefusalReason;

  constructor(reason: RefusalReason, message: string, options?: { cause?: unknown }) {
    super(reason === "unfinished" ? "UPLOAD_INCOMPLETE" : "UPLOAD_REJECTED", message, options);
    this.reason = reason;
  }
}

/** The same for an upload that is forged, expired, aborted or another client's. */
export function unknownUpload(): Refusal {
  return new Refusal("unknown", "This upload has expired or does not exist. Start it again.");
}

export function unfinished(filename: string): Refusal {
  return new Refusal("unfinished", `The upload of "${filename}" has not finished. Wait for it, or send it again.`);
}

export function alreadyFinished(filename: string): Refusal {
  return new Refusal("finished", `The upload of "${filename}" is finished, and cannot be changed.`);
}

export function notAsAnnounced(filename: string, what: "size" | "checksum"): Refusal {
  return new Refusal("invalid", `"${filename}" does not have the ${what} that was announced. Send it again.`);
}
