import { randomInt } from "node:crypto";
import { prisma } from "./db.ts";
import { frontPage, type Html, missingPage, sharePage } from "./pages.ts";

/** A page, or the path to go to next. */
export type Answer = { status: number; page: Html } | { next: string };

const NOT_FOUND = { status: 404, page: missingPage() };

/** A word that can be said aloud, such as "mokabiru". */
function newWord(): string {
  const pick = (letters: string): string => letters.charAt(randomInt(letters.length));
  return Array.from({ length: 4 }, () => pick("bdfghjklmnprstvz") + pick("aeiou")).join("");
}

export async function list(owner: string): Promise<Answer> {
  const shares = await prisma.share.findMany({ where: { owner }, orderBy: { createdAt: "desc" }, take: 24 });
  return { status: 200, page: await frontPage(shares) };
}

export async function create(owner: string, form: URLSearchParams): Promise<Answer> {
  // The files are in storage already: the form holds their signed ids.
  const share = await prisma.share.create({ data: { id: newWord(), owner, files: form.getAll("add") } });
  return { next: `/${share.id}` };
}

export async function show(id: string, visitor: string, origin: string): Promise<Answer> {
  const share = await prisma.share.findUnique({ where: { id } });
  if (!share) return NOT_FOUND;
  return { status: 200, page: await sharePage(share, `${origin}/${id}`, share.owner === visitor) };
}

export async function edit(id: string, owner: string, form: URLSearchParams): Promise<Answer> {
  if (!(await prisma.share.findUnique({ where: { id, owner } }))) return NOT_FOUND;
  if (!form.has("delete")) {
    const files = { add: form.getAll("add"), remove: form.getAll("remove") };
    const share = await prisma.share.update({ where: { id }, data: { files } });
    if (await share.files.isAttached()) return { next: `/${id}` };
  }
  // This purges the files and their thumbnails too.
  await prisma.share.delete({ where: { id } });
  return { next: "/" };
}
