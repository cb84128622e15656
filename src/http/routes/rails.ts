import { unescape as percentDecoded } from "node:querystring";
import { LRUCache } from "lru-cache";
import type { ImportRepository } from "../../contracts/imports.ts";
import type { Variation, Variations } from "../../representations/variation.ts";
import { stepsOfRailsVariation } from "../../urls/rails/transformations.ts";
import { RailsVerifier } from "../../urls/rails/verifier.ts";
import { type HttpRequest, type HttpResponse, notFound, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";

/** A token is Base64, so where it was not escaped it may hold slashes. Its signature ends it. */
const END_OF_TOKEN = /(?<=--[0-9a-f]{40})\//;

interface Parts {
  secretKeyBases: readonly string[];
  imports: ImportRepository;
  variations: Variations;
  reading: Reading;
  cache: { max: number; ttl: number };
}

/** `GET blobs/[:mode/]:signed_id/:filename` and `representations/[:mode/]:signed_id/:variation/:filename` of Rails. */
export function railsRoutes({ secretKeyBases, imports, variations, reading, cache }: Parts): Record<string, Route> {
  const verifier = new RailsVerifier(secretKeyBases);
  const blobIds = new LRUCache<string, string>({
    max: Math.max(cache.max, 1),
    ttl: Math.max(Math.ceil(cache.ttl * 1000), 1),
    ignoreFetchAbort: true,
    fetchMethod: async (legacyId) => (await imports.blobs([legacyId])).get(legacyId)?.id,
  });

  async function answer(request: HttpRequest, segments: string[], varied: boolean): Promise<HttpResponse> {
    const mode = segments[0] === "redirect" || segments[0] === "proxy" ? segments[0] : undefined;
    const path = percentDecoded(segments.slice(mode ? 1 : 0).join("/"));
    const [blobToken = "", variationToken = ""] = path.split(END_OF_TOKEN, 2);
    const signed = verifier.verify("blob_id", blobToken);
    const asked = varied ? verifier.verify("variation", variationToken) : undefined;
    if (!signed || (varied && !asked) || !/^(string|number)$/.test(typeof signed.value)) return notFound();
    const refusal = unlessRead(request);
    if (refusal) return refusal;

    const blobId = await blobIds.fetch(String(signed.value));
    if (blobId === undefined) return notFound();
    const query = new URLSearchParams(request.target.split("?")[1]);
    const disposition = query.get("disposition") === "attachment" ? "attachment" : undefined;
    const grant = { blobId, disposition, filename: undefined, expiresAt: signed.expiresAt } as const;
    const steps = asked ? stepsOfRailsVariation(asked.value) : [];
    const variation = steps.reduce<Variation | undefined>((from, step) => variations.of(step, from), undefined);
    return reading.serve(request, mode ?? "redirect", grant, variation);
  }

  return {
    blobs: (request, segments) => answer(request, segments, false),
    representations: (request, segments) => answer(request, segments, true),
  };
}
