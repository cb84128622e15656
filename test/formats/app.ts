import { hasManyAttached, hasOneAttached } from "prisma-attached";

/** The application that wrote the stores in this folder. */
export const config = {
  secret: "the secret that the stores in this folder were signed with",
  records: { Order: { primaryKey: ["shop", "number"] } },
  directUploads: { authorize: () => true },
};

export const models = {
  User: {
    avatar: hasOneAttached({
      variants: {
        thumb: { resizeToLimit: [8, 8] },
        tiny: { from: "thumb", resizeToFill: [2, 2], format: "webp" },
        early: { rotate: 90, preprocessed: true },
      },
    }),
  },
  Order: { papers: hasManyAttached() },
};
