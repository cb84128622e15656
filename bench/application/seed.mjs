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
  const numbers = `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})`;
  const photo = "(SELECT blob_id FROM storage_attachments WHERE record_id = 'photo')";
  async function copy(table, numbered, kept, where) {
    const values = [...numbered.map((column) => `substr(${column}, 1, 21) || '-' || n`), ...kept];
    await bare.$executeRawUnsafe(
      `${numbers} INSERT INTO ${table} (${[...numbered, ...kept]}) SELECT ${values} FROM ${table}, numbers WHERE ${where}`,
    );
  }
  const file = ["filename", "content_type", "byte_size", "checksum", "metadata", "service_name", "created_at"];
  const image = `(SELECT image_id FROM storage_variant_records WHERE blob_id = ${photo})`;
  await copy("storage_blobs", ["id", '"key"'], [...file, "released_at"], `id IN (${photo}, ${image})`);
  await copy("storage_variant_records", ["id", "blob_id", "image_id"], ["digest"], `blob_id = ${photo}`);
  await copy("storage_attachments", ["id", "blob_id", "record_id"], ["record_type", "name"], "record_id = 'photo'");
  await copy('"Post"', ["id"], [], "id = 'photo'");
  if (settings.database.provider === "postgresql") await bare.$executeRawUnsafe("ANALYZE");

  const paths = { redirect: [], variantRedirect: [] };
  for (const { cover } of await prisma.post.findMany({ where: { id: { startsWith: "photo-" } } })) {
    paths.redirect.push(await cover.url());
    paths.variantRedirect.push(await cover.url({ variant: "thumb" }));
  }
  for (const [name, list] of Object.entries(lists)) writeFileSync(list, paths[name].join("\n"));
}
