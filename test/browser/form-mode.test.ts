import { expect, test } from "vitest";
import { md5, textOf } from "../support/app.ts";
import { useChromium } from "../support/browser.ts";
import { chromium, describeWith } from "../support/needs.ts";
import { answer, chosen, createSite, isPut, until } from "./site.ts";

describeWith(chromium, "form mode", () => {
  const browser = useChromium();

  async function start(url = (site) => site.imagesUrl()) {
    const site = await createSite(browser);
    await site.show(`
      <form id=f method=post action=/submit enctype=multipart/form-data>
        <button name=then value=stay>Save</button><button name=then value=leave>Publish</button>
        <button type=reset>Reset</button>
      </form>
      <input type=file name=images form=f multiple required data-direct-upload-url="${url(site)}">`);
    await site.page.evaluate(() => {
      PrismaAttached.start();
      window.events = [];
      const names = "initialize start before-blob-request before-storage-request progress error end".split(" ");
      for (const type of [
        "direct-uploads:start",
        "direct-uploads:end",
        "submit",
        ...names.map((name) => `direct-upload:${name}`),
      ]) {
        addEventListener(type, ({ target, detail }) => {
          const { file, xhr, ...rest } = detail ?? {};
          if (type.endsWith("blob-request")) xhr.setRequestHeader("X-Session", "private");
          window.events.push({ type, on: target.localName, file: file?.name, ...rest });
        });
      }
    });
    return { ...site, events: () => site.page.evaluate(() => window.events) };
  }

  test("it fires the events that Rails users listen for, and the page sees one submit", async () => {
    const site = await start();
    await site.page.setInputFiles("[type=file]", chosen("a.txt"));
    await site.page.getByText("Save").click();
    await site.nextPost();
    const events = await site.events();
    const ofFile = { on: "input", file: "a.txt", id: 1 };
    expect(events.filter(({ progress = 100 }) => progress === 100)).toEqual([
      { type: "direct-upload:initialize", ...ofFile },
      { type: "direct-uploads:start", on: "form" },
      { type: "direct-upload:start", ...ofFile },
      { type: "direct-upload:before-blob-request", ...ofFile },
      { type: "direct-upload:before-storage-request", ...ofFile },
      { type: "direct-upload:progress", ...ofFile, progress: 100 },
      { type: "direct-upload:end", ...ofFile },
      { type: "direct-uploads:end", on: "form" },
      { type: "submit", on: "form" },
    ]);
    expect(site.requests.map(({ method, headers }) => [method, headers["x-session"], headers["x-csrf-token"]])).toEqual(
      [
        ["POST", "private", "csrf"],
        ["PUT", undefined, undefined],
        ["POST", "private", "csrf"],
      ],
    );
  });

  test("the form is sent once, by its submitter, with signed ids in order and no bytes", async () => {
    const site = await start();
    const held = site.hold(isPut);
    await site.page.setInputFiles("[type=file]", [chosen("b"), chosen("a")]);
    await site.page.getByText("Publish").dblclick();
    await site.page.getByText("Publish").evaluate((button) => button.setAttribute("disabled", ""));
    await held.reached();
    held.release();
    const form = await site.nextPost();
    expect(form.get("then")).toBe("leave");
    expect(form.getAll("images").map((value) => typeof value)).toEqual(["string", "string"]);
    const message = await site.prisma.message.create({ data: { images: form.getAll("images") } });
    expect(await textOf(message.images)).toEqual(["b", "a"]);
    expect((await site.events()).filter(({ type }) => type === "submit")).toHaveLength(1);

    await site.page.setInputFiles("[type=file]", chosen("c"));
    await site.page.getByText("Save").click();
    expect(await Promise.all((await site.nextPost()).getAll("images").map(site.checksumOf))).toEqual([md5("c")]);
  });

  test("a failure is shown and stops the form, and the next submit sends only what is missing", async () => {
    const site = await start();
    const alerts = [];
    site.page.on("dialog", (dialog) => dialog.dismiss(alerts.push(dialog.message())));
    let puts = 0;
    site.intercept((request) => isPut(request) && ++puts === 2, answer(400, '{"error":"No room"}'));
    await site.page.setInputFiles("[type=file]", [chosen("a"), chosen("b")]);
    await site.page.getByText("Save").click();
    await until(async () => (await site.events()).at(-1).type).toBe("direct-uploads:end");
    expect(await site.events()).toContainEqual(expect.objectContaining({ file: "b", error: "No room" }));
    expect([alerts, site.posts]).toEqual([["b: No room"], []]);

    await site.page.getByText("Save").click();
    expect((await site.nextPost()).getAll("images")).toHaveLength(2);
    expect(puts).toBe(3);
  });

  test("a reset ends the upload, and the form is not sent", async () => {
    const site = await start();
    const held = site.hold(isPut);
    await site.page.setInputFiles("[type=file]", chosen("a"));
    await site.page.getByText("Save").click();
    await held.reached();
    await site.page.getByText("Reset").click();
    await until(async () => (await site.events()).at(-1).type).toBe("direct-uploads:end");
    expect(await site.page.isEnabled("[type=file]")).toBe(true);
  });

  test("DirectUpload calls its delegate's hooks, then back with the blob or a message", async () => {
    const site = await start();
    const create = (url) =>
      site.page.evaluate(async (url) => {
        const hooks = [];
        const delegate = {
          directUploadWillCreateBlobWithXHR: (xhr) => hooks.push(`create ${xhr.readyState}`),
          directUploadWillStoreFileWithXHR: (xhr) =>
            xhr.upload.addEventListener("load", ({ total }) => hooks.push(`stored ${total}`)),
        };
        const file = new File(["hello"], "a.txt", { type: "text/plain" });
        const upload = new PrismaAttached.DirectUpload(file, url, delegate, { "X-Session": "private" });
        const [error, blob] = await new Promise((resolve) => upload.create((...result) => resolve(result)));
        return { hooks, error, blob };
      }, url);
    const { hooks, error, blob } = await create("/storage/direct_uploads");
    expect([hooks, error]).toEqual([["create 1", "stored 5"], null]);
    expect(blob).toMatchObject({ filename: "a.txt", byte_size: 5, checksum: md5("hello") });
    expect(await site.checksumOf(blob.signed_id)).toBe(md5("hello"));
    expect(site.requests[0].headers["x-session"]).toBe("private");
    expect((await create(site.coverUrl())).error).toMatch(/must be.*image/);
  });
});
