import type { Variations } from "../../representations/variation.ts";
import type { Tokens } from "../../urls/tokens.ts";
import { readGrant } from "../../urls/url-builder.ts";
import { notFound, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";

/** `GET representations/:mode/:token/:variation/:filename`. */
export function representationsRoute(tokens: Tokens, variations: Variations, reading: Reading): Route {
  return (request, [mode, token = "", segment = ""]) => {
    const verified = tokens.verify("variant", token, segment);
    if (!verified) return notFound();
    return unlessRead(request) ?? reading.serve(request, mode, readGrant(verified), variations.fromSegment(segment));
  };
}
