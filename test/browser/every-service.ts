import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { md5 } from "../support/app.ts";
import { chooseAgain, chooseRandom } from "./files.ts";
import { chosen, isPut, MB, partOf, until, uploadChosen } from "./site.ts";

/** What holds on each service. `start` gives a site. */
export function testEveryService(start) {
  const bytes = randomBytes(300_000);
  const file = chosen("Été  2024 (1).bin", bytes, "application/octet-stream");

  async function expectAvatar(site, id) {
    const { avatar } = await site.prisma.user.findUnique({ where: { id } });
    expect((await avatar.get()).filename).toBe(file.name);
    expect(md5(Buffer.from(await (await site.get(await avatar.url())).arrayBuffer()))).toBe(md5(bytes));
  }

  test("upload() attaches to the record that the URL names, and the file comes back identical", async () => {
    const site = await start();
    const { id } = await site.prisma.user.create({ data: {} });
    await site.show("<input type=file>");
    await site.page.setInputFiles("input", file);
    expect(await uploadChosen(site.page, { url: site.avatarUrl(id) })).toEqual({ signedId: expect.any(String) });
    await expectAvatar(site, id);
  });

  test.each([
    ["form mode", (url) => `<input type=file name=avatar data-direct-upload-url="${url}">`],
    ["<attached-upload>", (url) => `<attached-upload name=avatar url="${url}"></attached-upload>`],
  ])("%s sends a signed id with the form, and the file comes back identical", async (_client, field) => {
    const site = await start();
    const form = `<form method=post action=/submit>${field(site.avatarUrl())}<button>Save</button></form>`;
    await site.show(form, { script: '<script type="module" src="/index.js"></script>' });
    await site.page.setInputFiles("input[type=file]", file);
    await site.page.getByText("Save").click();
    const { id } = await site.prisma.user.create({ data: { avatar: (await site.nextPost()).get("avatar") } });
    await expectAvatar(site, id);
  });

  test("an empty file is uploaded too", async () => {
    const site = await start();
    await site.show("<input type=file>");
    await site.page.setInputFiles("input", chosen("empty.txt", ""));
    const { signedId } = await uploadChosen(site.page, { url: site.avatarUrl() });
    expect(await site.checksumOf(signedId)).toBe(md5(""));
  });

  test("200 MB that are cut half way resume after a reload, and no finished part is sent again", async () => {
    const site = await start();
    const { page } = site;
    const { id } = await site.prisma.user.create({ data: {} });
    await site.show("<input type=file>");
    const checksum = await chooseRandom(site, 200 * MB);
    const cut = site.hold((request) => partOf(request) > 13);
    uploadChosen(page, { url: site.avatarUrl(id) }).catch(() => {});
    await cut.reached(4);
    await page.reload();

    site.mend();
    let puts = 0;
    page.on("request", (request) => (puts += Number(isPut({ method: request.method() }))));
    await chooseAgain(site);
    expect(await uploadChosen(page, { url: site.avatarUrl(id) })).toEqual({ signedId: expect.any(String) });
    const parts = site.requests.map(partOf).filter(Boolean);
    expect(parts.sort()).toEqual(Array.from({ length: 12 }, (_, index) => 14 + index));
    await until(() => puts).toBe(12);
    expect(await page.evaluate(() => [progress[0].percent, localStorage.length])).toEqual([52, 0]);
    const { avatar } = await site.prisma.user.findUnique({ where: { id } });
    expect(md5(await (await avatar.get()).download())).toBe(checksum);
  }, 180_000);
}
