import { writeFileSync } from "node:fs";
import { fromPath } from "prisma-attached";
import { bare, prisma, settings, storage } from "./storage.mjs";

/** The same records as the peer's: users with an avatar, and a photo with a finished variant. Gives the paths. */
export async function seed(users) {
  for (let n = 1; n <= users; n++) {
    await prisma.user.create({ data: { name: `User ${n}`, avatar: fromPath(settings.avatar) } });
  }
  const post = await prisma.post.create({ data: { id: "photo", cover: fromPath(settings.photo) } });
  const variant = (await post.cover.get()).variant("thumb");
  await variant.processed();
  await storage.drain();
  const { avatar } = await prisma.user.findFirst();
  return {
    redirect: await avatar.url(),
    proxy: await avatar.url({ mode: "proxy" }),
    variantRedirect: variant.url(),
    list: "/users",
  };
}

/** Copies the photo's rows, but not its files, and writes one path a line into each of the two lists. */
export async function seedCopies(count, lists) {
  const where = { recordType: "Post", recordId: "photo" };
  const attachment = await bare.attachment.findFirst({ where });
  const variant = await bare.variantRecord.findFirst({ where: { blobId: attachment.blobId } });
  const blobs = await bare.blob.findMany({ where: { id: { in: [variant.blobId, variant.imageId] } } });
  const paths = { redirect: [], variantRedirect: [] };
  for (let start = 0; start < count; start += 1000) {
    const copies = Array.from({ length: 1000 }, (_, n) => String(start + n).padStart(6, "0"));
    const copy = (row, ...fields) =>
      copies.map((n) => ({ ...row, ...Object.fromEntries(fields.map((name) => [name, row[name].slice(0, -6) + n])) }));
    await bare.blob.createMany({ data: blobs.flatMap((blob) => copy(blob, "id", "key")) });
    await bare.variantRecord.createMany({ data: copy(variant, "id", "blobId", "imageId") });
    await bare.post.createMany({ data: copies.map((id) => ({ id })) });
    await bare.attachment.createMany({ data: copy(attachment, "id", "blobId", "recordId") });
    for (const { cover } of await prisma.post.findMany({ where: { id: { gte: copies[0], lte: copies.at(-1) } } })) {
      paths.redirect.push(await cover.url());
      paths.variantRedirect.push(await cover.url({ variant: "thumb" }));
    }
  }
  if (settings.database.provider === "postgresql") await bare.$executeRawUnsafe("ANALYZE");
  for (const [name, list] of Object.entries(lists)) writeFileSync(list, paths[name].join("\n"));
}
