import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Transformations } from "../contracts/transformations.ts";
import { checkTransformations } from "./check-transformations.ts";

/** Transformations with a name that depends on nothing else. */
export interface Variation {
  readonly transformations: Transformations;
  /** The variant that this one starts from, in place of the original. */
  readonly from: Variation | undefined;
  /** 32 hex digits of the SHA-256 of the steps' canonical JSON. */
  readonly digest: string;
  /** That JSON in base64url, for URLs. */
  readonly segment: string;
}

/** Builds variations, and remembers the recent ones. */
export class Variations {
  readonly #operationNames: readonly string[];
  readonly #byJson = new LRUCache<string, Variation>({ max: 1000 });
  readonly #bySegment = new LRUCache<string, Variation>({ max: 1000 });

  constructor(operationNames: readonly string[]) {
    this.#operationNames = operationNames;
  }

  /** Throws `INVALID_TRANSFORMATION` for anything unknown. */
  of(input: unknown, from?: Variation): Variation {
    const transformations = checkTransformations(input, this.#operationNames);
    const json = JSON.stringify([...stepsOf(from), transformations]);
    let variation = this.#byJson.get(json);
    if (!variation) {
      const digest = createHash("sha256").update(json).digest("hex").slice(0, 32);
      variation = { transformations, from, digest, segment: Buffer.from(json).toString("base64url") };
      this.#byJson.set(json, variation);
    }
    return variation;
  }

  /** The variation of a URL whose signature has been verified. */
  fromSegment(segment: string): Variation {
    let variation = this.#bySegment.get(segment);
    if (!variation) {
      const [first, ...rest]: unknown[] = JSON.parse(Buffer.from(segment, "base64url").toString());
      variation = rest.reduce<Variation>((from, step) => this.of(step, from), this.of(first));
      this.#bySegment.set(segment, variation);
    }
    return variation;
  }

  /** The same variation at another width, for `srcset`. A box keeps its proportions. */
  atWidth({ transformations, from }: Variation, width: number): Variation {
    const resize = RESIZES.find((name) => transformations[name]) ?? "resizeToLimit";
    const [boxWidth, boxHeight] = transformations[resize] ?? [];
    const height = boxWidth && boxHeight ? Math.max(1, Math.round((boxHeight * width) / boxWidth)) : null;
    return this.of({ ...transformations, [resize]: [width, height] }, from);
  }
}

const RESIZES = ["resizeToLimit", "resizeToFit", "resizeToFill", "resizeAndPad"] as const;

function stepsOf(variation: Variation | undefined): Transformations[] {
  return variation ? [...stepsOf(variation.from), variation.transformations] : [];
}
