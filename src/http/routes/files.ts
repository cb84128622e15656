import type { Tokens } from "../../urls/tokens.ts";
import { readGrant } from "../../urls/url-builder.ts";
import { notFound, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";
import type { Sender } from "../sender.ts";

/** `GET files/:token/:filename`. Like the presigned URL that it stands in for, it asks for nothing but its token. */
export function filesRoute(tokens: Tokens, reading: Reading, sender: Sender): Route {
  return async (request, [token = ""]) => {
    const verified = tokens.verify("file", token);
    const grant = verified && readGrant(verified);
    const source = grant && (await reading.find(grant.blobId));
    if (!grant || !source) return notFound();
    return unlessRead(request) ?? sender.bytes(request, source.blob, grant, "private");
  };
}
