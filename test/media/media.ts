import { fromBytes } from "prisma-attached";
import { afterAll, beforeAll } from "vitest";
import { createApp } from "../support/app.ts";

/** One application for the tests of a suite, with shortcuts from bytes to a blob, a variant or a user. */
export function useMedia(config = {}, models = undefined) {
  const cleanUps = [];
  const transformed = [];
  const media = {
    jobFailures: [],
    upload: (bytes, filename, options = {}) => media.storage.upload(fromBytes(bytes, { filename, ...options })),
    variant: async (bytes, transformations) => (await media.upload(bytes, "image")).variant(transformations).download(),
    user: (avatar, name = "Ada") => media.prisma.user.create({ data: { name, avatar } }),
    transformsOf: (blob) => transformed.filter((id) => id === blob.id).length,
  };
  beforeAll(async () => {
    Object.assign(media, await createApp({ config, models, cleanUp: (step) => cleanUps.unshift(step) }));
    media.storage.on("transform", ({ blobId }) => transformed.push(blobId));
    media.storage.on("jobFailure", (failure) => media.jobFailures.push(failure));
  });
  afterAll(async () => {
    for (const step of cleanUps) await step();
  });
  return media;
}
