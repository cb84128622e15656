// Compiled, never run. A line after @ts-expect-error that does compile is an error too.
import {
  type Attachment,
  fromBytes,
  hasManyAttached,
  hasOneAttached,
  type ManyAttached,
  type OneAttached,
  type StoredBlob,
} from "prisma-attached";
import { prisma } from "./db.js";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const typeOf = <Actual>(_: Actual) => ({ is: <Wanted>(_: Same<Actual, Wanted>) => {} });
declare const file: File;
declare const form: FormData;
const where = { id: 1 };

export async function right() {
  const user = await prisma.user.create({ data: { name: "Ada", avatar: file }, include: { messages: true } });
  typeOf(user.name).is<string>(true);
  typeOf(await user.avatar.url({ variant: "thumb" })).is<string | null>(true);
  typeOf(await user.messages[0].images.all()).is<Attachment<"small">[]>(true);
  const avatar = await user.avatar.get();
  const general: [Attachment | null, StoredBlob | null, OneAttached] = [avatar, avatar, user.avatar];
  avatar?.variant("tiny").url({ mode: "proxy" });
  avatar?.variant({ resizeToFit: [null, 20], format: "avif" });

  await prisma.user.update({ where, data: { avatar: form.get("avatar") } });
  await prisma.user.upsert({ where, create: { name: "a", avatar: fromBytes("a") }, update: { avatar: null } });
  await prisma.message.create({ data: { userId: 1, images: form.getAll("images") } });
  await prisma.message.create({
    data: { user: { connect: where }, images: { add: [file], remove: ["id"] }, scan: avatar },
  });

  const selected = await prisma.user.update({ where, data: {}, select: { avatar: true, name: true } });
  typeOf(selected).is<{ name: string; avatar: OneAttached<"thumb" | "tiny"> }>(true);
  (await prisma.message.findFirst().user())?.avatar.purge();
  (await prisma.user.create({ data: { name: "a" } }).messages())[0].scan.get();
  const [created] = await prisma.$transaction([prisma.user.create({ data: { name: "a" } }), prisma.user.count()]);
  created.avatar.isAttached();
  await prisma.$transaction(async (tx) => (await tx.user.create({ data: { name: "a", avatar: file } })).avatar.url());

  const found = await prisma.user.findManyAttached(
    "avatar",
    { contentType: "image/png" },
    { select: { name: true }, take: 1 },
  );
  typeOf(found).is<{ name: string }[]>(true);
  const [plain] = await prisma.$storage.serialize(await prisma.user.findMany({ include: { messages: true } }));
  typeOf(plain.avatar?.variants.thumb).is<string | undefined>(true);
  typeOf(plain.messages[0].images[0].byteSize).is<number>(true);

  const later = prisma.$extends({
    result: { user: { label: { needs: { name: true }, compute: ({ name }) => name } } },
  });
  const labelled = await later.user.create({ data: { name: "a", avatar: file } });
  return [general, labelled.label, labelled.avatar.url()];
}

export async function wrong() {
  const user = await prisma.user.create({ data: { name: "Ada" } });
  // @ts-expect-error: no such attachment
  user.avatr;
  // @ts-expect-error: the client omits it
  user.password;
  // @ts-expect-error: no such variant
  user.avatar.url({ variant: "thumbb" });
  // @ts-expect-error: another attachment's variant
  (await user.avatar.get())?.variant("small");
  // @ts-expect-error: a blob has no named variants
  (await user.avatar.get())?.blob.variant("thumb");
  // @ts-expect-error: no such transformation
  (await user.avatar.get())?.variant({ resize: [1, 1] });
  // @ts-expect-error: a box needs a side
  (await user.avatar.get())?.variant({ resizeToLimit: [null, null] });
  // @ts-expect-error: a has-one has no list
  user.avatar.all();
  // @ts-expect-error: declared without variants
  (await prisma.message.findFirstOrThrow()).scan.url({ variant: "thumb" });
  // @ts-expect-error: no such attachment
  prisma.user.create({ data: { name: "a", avatr: file } });
  // @ts-expect-error: the name is still required
  prisma.user.create({ data: { avatar: file } });
  // @ts-expect-error: a has-one takes no list
  prisma.user.update({ where, data: { avatar: [file] } });
  // @ts-expect-error: bytes need fromBytes
  prisma.user.update({ where, data: { avatar: Buffer.from("a") } });
  // @ts-expect-error: createMany takes no files
  prisma.user.createMany({ data: [{ name: "a", avatar: file }] });
  // @ts-expect-error: not selected
  (await prisma.user.findFirstOrThrow({ select: { name: true } })).avatar;
  // @ts-expect-error: omitted
  (await prisma.user.findFirstOrThrow({ omit: { avatar: true } })).avatar;
  // @ts-expect-error: another model's attachment
  prisma.user.findManyAttached("images", {});
  // @ts-expect-error: no such column of a blob
  prisma.user.findManyAttached("avatar", { type: "image/png" });
  // @ts-expect-error: no such transformation
  hasOneAttached({ variants: { thumb: { resizeToLimt: [1, 1] } } });
  // @ts-expect-error: no such variant to start from
  hasOneAttached({ variants: { thumb: { from: "large" } } });
}

export class Wrong {
  // @ts-expect-error: the field names a variant that is not declared
  @hasOneAttached({ variants: { thumb: {} } }) a!: OneAttached<"large">;
  // @ts-expect-error: the field is of the other kind
  @hasManyAttached() b!: OneAttached;
  @hasManyAttached({ variants: { thumb: {} } }) fine!: ManyAttached;
}
