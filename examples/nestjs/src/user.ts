import { hasOneAttached, type OneAttached } from "prisma-attached";

export class User {
  id!: number;
  name!: string;

  // Without `declare`, each instance would get a field of its own that hides the handle.
  @hasOneAttached({
    variants: { thumb: { resizeToLimit: [100, 100] } },
    validate: { contentType: ["image/*"], size: { max: "10 MB" } },
  })
  declare avatar: OneAttached<"thumb">;
}
