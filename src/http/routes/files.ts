import { type SignedBlobs, UNUSABLE } from "../../attachments/signed-blobs.ts";
import { hasCode } from "../../contracts/errors.ts";
import type { BlobRow } from "../../contracts/rows.ts";
import type { Tokens } from "../../urls/tokens.ts";
import { readGrant } from "../../urls/url-builder.ts";
import { notFound, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";
import type { Sender } from "../sender.ts";

interface Parts {
  tokens: Tokens;
  reading: Reading;
  sender: Sender;
  /** Answers `PUT`, `POST` and their preflights. */
  receive: Route;
  signedBlobs: SignedBlobs;
}

/** `files/:token/:filename`. Like the presigned URL that it stands in for, it asks for nothing but its token. */
export function filesRoute({ tokens, reading, sender, receive, signedBlobs }: Parts): Route {
  /** Only an upload's own client has a token for a blob that is still pending. Asking for it verifies it. */
  async function find(blobId: string): Promise<BlobRow | undefined> {
    try {
      return (await reading.find(blobId))?.blob ?? (await signedBlobs.get("files", blobId));
    } catch (error) {
      if (hasCode(error, ...UNUSABLE)) return undefined;
      throw error;
    }
  }

  return async (request, segments) => {
    const [token = "", name] = segments;
    const reads = tokens.verify("file", token);
    if (!reads && ["PUT", "POST", "OPTIONS"].includes(request.method)) return receive(request, segments);
    // Uppy takes a form's address, with the key after it, for the address of the file.
    const verified = reads ?? (name ? tokens.verify("form", token) : undefined);
    const grant = verified && readGrant(verified);
    const blob = grant && (await find(grant.blobId));
    if (!grant || !blob) return notFound();
    return unlessRead(request) ?? sender.bytes(request, blob, grant, "private");
  };
}
