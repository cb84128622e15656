import { expect, test } from "vitest";
import { textFile, textOf } from "../support/app.ts";
import { useChromium } from "../support/browser.ts";
import { chromium, describeWith } from "../support/needs.ts";
import { answer, chosen, createSite, isPut, until } from "./site.ts";

describeWith(chromium, "<attached-upload> in a form", () => {
  const browser = useChromium();

  /** The edit form of a record that holds `texts`. The element lies outside it, tied by `form=`. */
  async function start({ many = false, texts = [], attributes = "" } = {}) {
    const site = await createSite(browser);
    const { page } = site;
    const [model, name] = many ? [site.prisma.message, "images"] : [site.prisma.user, "avatar"];
    const files = texts.map((text) => textFile(text, text));
    const record = await model.create({ data: { [name]: many ? files : files[0] } });
    const attached = many ? await record.images.all() : [await record.avatar.get()].filter(Boolean);
    await site.show(`
      <form id=f method=post action=/submit>
        <button name=then value=stay>Save</button><button name=then value=leave>Publish</button>
        <button type=reset>Reset</button>
      </form>
      <fieldset><attached-upload form=f name=${name} url="${many ? site.imagesUrl() : site.avatarUrl()}" ${many ? "multiple" : ""} ${attributes}>
        ${attached.map((file) => `<data value="${file.signedId}">${file.filename}</data>`).join("")}
      </attached-upload></fieldset>`);
    const press = (name) => page.getByRole("button", { name, exact: true }).click();
    async function apply(form) {
      const data = { [name]: many ? form.getAll(name) : form.get(name) };
      return textOf((await model.update({ where: { id: record.id }, data }))[name]);
    }
    return {
      ...{ ...site, press, apply },
      choose: (...names) =>
        page.setInputFiles(
          "[type=file]",
          names.map((name) => chosen(name)),
        ),
      names: () => page.locator("[part=name]").allTextContents(),
      values: () => page.evaluate((name) => new FormData(document.forms[0]).getAll(name), name),
      complaint: () => page.evaluate(() => document.querySelector("attached-upload").validationMessage),
      async save() {
        await press("Save");
        return apply(await site.nextPost());
      },
    };
  }

  test("a has-one is kept, replaced and removed", async () => {
    const site = await start({ texts: ["old"] });
    expect(await site.save()).toBe("old");
    await site.choose("new");
    expect(await site.save()).toBe("new");
    expect(await site.names()).toEqual(["new"]);
    await site.press("Remove new");
    expect(await site.values()).toEqual(["remove"]);
    expect(await site.save()).toBe(null);
  });

  test("cancelling a replacement keeps the old file, and calls off the waiting form", async () => {
    const site = await start({ texts: ["old"] });
    const held = site.hold(isPut);
    await site.choose("new");
    await held.reached();
    await site.press("Publish");
    await site.press("Cancel new");
    await site.press("Save");
    const form = await site.nextPost();
    expect([form.get("then"), await site.apply(form)]).toEqual(["stay", "old"]);
  });

  test("a has-many gets its additions, order and emptiness", async () => {
    const site = await start({ many: true, texts: ["a", "b"] });
    await site.choose("c", "d");
    await site.press("Move c up");
    await site.press("Remove a");
    expect(await site.save()).toEqual(["c", "b", "d"]);
    const items = site.page.getByRole("listitem");
    await items.nth(2).dragTo(items.nth(0));
    expect(await site.save()).toEqual(["d", "c", "b"]);
    for (const name of "bcd") await site.press(`Remove ${name}`);
    expect(await site.save()).toEqual([]);
  });

  test("an element that showed no file sends a blank, which changes nothing", async () => {
    const site = await start({ many: true });
    await site.choose("a");
    expect(await site.save()).toEqual(["a"]);
    await site.press("Remove a");
    expect(await site.save()).toEqual(["a"]);
  });

  test("the form waits, says so, and goes by the button that was pressed", async () => {
    const site = await start({ attributes: "required" });
    await site.page.evaluate(() => {
      window.submits = 0;
      document.forms[0].addEventListener("submit", () => window.submits++);
    });
    expect(await site.complaint()).toBe("Choose a file.");
    await site.press("Save");
    const held = site.hold(isPut);
    await site.choose("a");
    await site.press("Publish");
    await site.page.getByText("The form will be sent").waitFor();
    held.release();
    const form = await site.nextPost();
    expect([form.get("then"), await site.apply(form)]).toEqual(["leave", "a"]);
    expect(await site.page.evaluate(() => window.submits)).toBe(1);
  });

  test("one form waits for two elements and a form-mode input", async () => {
    const site = await createSite(browser);
    const url = site.avatarUrl();
    await site.show(`<form method=post action=/submit><attached-upload name=a url="${url}"></attached-upload>
      <attached-upload name=b url="${url}"></attached-upload>
      <input type=file name=c data-direct-upload-url="${url}"><button>Save</button></form>`);
    const holds = ["text/a", "text/b"].map((type) => site.hold(({ headers }) => headers["content-type"] === type));
    for (const name of "abc") {
      await site.page.setInputFiles(`[name=${name}] input, input[name=${name}]`, chosen(name, name, `text/${name}`));
    }
    await site.page.getByText("Save").click();
    for (const [index, held] of holds.entries()) {
      await held.reached();
      await site.page.locator("attached-upload").nth(index).getByText("The form will be sent").waitFor();
      held.release();
    }
    const form = await site.nextPost();
    const blobs = await Promise.all([...form.values()].map(site.storage.findSigned));
    expect(blobs.map(({ filename }) => filename)).toEqual(["a", "b", "c"]);
  });

  test("a refusal in one element stops a form that is waiting for another", async () => {
    const site = await createSite(browser);
    await site.show(`<form method=post action=/submit><attached-upload name=a url="${site.avatarUrl()}"></attached-upload>
      <attached-upload name=b url="${site.coverUrl()}"></attached-upload>
      <button name=press value=1>First</button><button name=press value=2>Second</button></form>`);
    const slow = site.hold(isPut);
    const refused = site.hold(({ url }) => url === site.coverUrl());
    for (const name of "ab") await site.page.setInputFiles(`[name=${name}] input`, chosen(name));
    await site.page.getByText("First").click();
    refused.release();
    await site.page.locator("[part~=refused]").waitFor();
    slow.release();
    await site.page.locator("[part~=done]").waitFor();
    await site.page.getByText("Second").click();
    expect((await site.nextPost()).get("press")).toBe("2");
  });

  test("a failed upload stops the form until it is retried", async () => {
    const site = await start({ many: true });
    const held = site.hold(({ url }) => url.includes("direct_uploads"));
    site.intercept(isPut, answer(400, '{"error":"No room"}'), 1);
    await site.choose("a");
    await site.press("Publish");
    held.release();
    await site.page.getByText("No room", { exact: true }).waitFor();
    expect(await site.complaint()).toMatch(/^Retry or remove/);
    await site.press("Retry a");
    expect(await site.save()).toEqual(["a"]);
    expect(site.posts).toEqual([]);
  });

  test("a reset goes back to the attached files", async () => {
    const site = await start({ many: true, texts: ["a", "b"] });
    site.hold(isPut);
    await site.choose("c");
    await site.press("Remove a");
    await site.press("Reset");
    expect(await site.names()).toEqual(["a", "b"]);
    expect(await site.save()).toEqual(["a", "b"]);
  });

  test.each(["attached-upload", "fieldset"])("with a disabled %s, no file is taken and none is lost", async (tag) => {
    const site = await start({ many: true, texts: ["a"] });
    await site.page.locator(tag).evaluate((element) => Object.assign(element, { disabled: true }));
    await site.page.evaluate(() => document.querySelector("attached-upload").add([new File(["b"], "b")]));
    expect(await site.page.locator("attached-upload :enabled").count()).toBe(0);
    expect(await site.names()).toEqual(["a"]);
    expect(await site.save()).toEqual(["a"]);
  });

  test("markup that is rendered again keeps what the user has uploaded", async () => {
    const site = await start({ many: true, texts: ["a", "b"] });
    await site.choose("c");
    await until(site.values).toHaveLength(3);
    await site.page.evaluate(() => document.querySelector("data").remove());
    expect(await site.save()).toEqual(["b", "c"]);
  });
});
