import { expect, test } from "vitest";
import { imageFile } from "../support/app.ts";
import { useChromium } from "../support/browser.ts";
import { chromium, describeWith } from "../support/needs.ts";
import { chosen, createSite, isPut, until } from "./site.ts";

describeWith(chromium, "<attached-upload>", () => {
  const browser = useChromium();
  const png = async (name) => chosen(name, Buffer.from(await (await imageFile()).arrayBuffer()), "image/png");

  async function start(attributes = "multiple", { children = "", context = undefined, ...options } = {}) {
    const site = await createSite(browser, { context });
    const element = site.page.locator("attached-upload");
    await site.show(
      `<label for=e>Photos</label><attached-upload id=e url="${site.imagesUrl()}" ${attributes}>${children}</attached-upload><textarea></textarea>`,
      options,
    );
    return {
      ...{ ...site, element },
      choose: (files) => site.page.setInputFiles("[type=file]", files),
      stored: () => element.evaluate(({ files }) => files.map(({ filename }) => filename)),
      texts: (part) => site.page.locator(`[part~=${part}]`).allTextContents(),
      /** Fires a drop or a paste of text files. */
      bring: (type, selector, names) =>
        site.page.locator(selector).evaluate(
          (target, [type, names]) => {
            const data = new DataTransfer();
            for (const name of names) data.items.add(new File([name], name, { type: "text/plain" }));
            const init = { dataTransfer: data, clipboardData: data, bubbles: true, composed: true, cancelable: true };
            target.dispatchEvent(new (type === "drop" ? DragEvent : ClipboardEvent)(type, init));
          },
          [type, names],
        ),
    };
  }

  test("files are dropped or pasted, but a paste into a text field is left alone", async () => {
    const site = await start();
    await site.bring("drop", "[part~=zone]", ["a", "b"]);
    await site.bring("paste", "textarea", ["typed"]);
    await site.bring("paste", "body", ["c"]);
    expect(await site.texts("name")).toEqual(["a", "b", "c"]);
    await until(site.stored).toEqual(["a", "b", "c"]);
  });

  test("a wrong size, type or count is refused in words, without a request", async () => {
    const site = await start('accept="image/*, .PDF" max-size="1 KB"');
    await site.choose(chosen("large.png", Buffer.alloc(1025), "image/png"));
    expect(await site.texts("error")).toEqual(["File must be smaller than 1 KB"]);
    await site.bring("drop", "[part~=zone]", ["notes.txt"]);
    expect(await site.texts("error")).toEqual(["File must be of type image, pdf"]);
    expect(site.requests).toEqual([]);
    await site.bring("drop", "[part~=zone]", ["a.pdf", "b.pdf"]);
    expect(await site.texts("error")).toEqual(["Only one file can be chosen"]);
    await until(site.stored).toEqual(["a.pdf"]);
  });

  test("the server's refusal is shown in its words, and offers no retry", async () => {
    const site = await start();
    await site.element.evaluate((element, url) => element.setAttribute("url", url), site.coverUrl());
    await site.choose(chosen("large.png", Buffer.alloc(2 ** 21), "image/png"));
    await until(() => site.texts("error")).toEqual(["File must be smaller than 1 MB"]);
    expect(await site.page.getByRole("button", { name: "Retry" }).count()).toBe(0);
  });

  test("under a strict policy it has its look and thumbnails, and names stay text", async () => {
    const policy = "default-src 'self'; require-trusted-types-for 'script'";
    const site = await start("multiple", { headers: { "Content-Security-Policy": policy } });
    const name = "<img src=x onerror=alert(1)>$&{name}.png";
    await site.choose(await png(name));
    await until(site.stored).toEqual([name]);
    expect(await site.texts("name")).toEqual([name]);
    expect(await site.page.locator("img").count()).toBe(0);
    expect(await site.page.getByRole("button", { name: `Remove ${name}` }).count()).toBe(1);
    const [red, green] = await site.page
      .locator("canvas")
      .evaluate((canvas) => [...canvas.getContext("2d").getImageData(9, 9, 1, 1).data]);
    expect([red, green]).toEqual([255, 0]);
    const border = () => site.page.locator("[part~=zone]").evaluate((zone) => getComputedStyle(zone).borderStyle);
    expect(await border()).toBe("dashed");
    await site.element.evaluate((element) => element.toggleAttribute("unstyled"));
    expect(await border()).toBe("none");
  });

  test("an attached file shows its preview and size, at phone width and in the page's colours", async () => {
    const site = await start("multiple", { context: { viewport: { width: 320, height: 600 } } });
    const blob = await site.storage.upload(await imageFile({ name: `${"long".repeat(40)}.png` }));
    const data = `<data value="${blob.signedId}" data-byte-size=2048 data-preview-url="${blob.url()}">${blob.filename}</data>`;
    await site.show(`<style>body { color: #fff; background: #000 } ::part(item) { border-radius: 3px }</style>
      <attached-upload multiple>${data}<data value=x>b</data></attached-upload>`);
    expect(await site.page.locator("img").evaluate((image) => image.naturalWidth)).toBe(400);
    expect(await site.texts("detail")).toEqual(["2 KB", ""]);
    expect(await site.page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    const look = await site.page
      .getByRole("listitem")
      .first()
      .evaluate((item) => ["color", "borderRadius"].map((name) => getComputedStyle(item)[name]));
    expect(look).toEqual(["rgb(255, 255, 255)", "3px"]);
  });

  test("it works by keyboard, keeps the focus, and tells a screen reader what happens", async () => {
    const site = await start();
    const { page } = site;
    const focused = () => site.element.evaluate(({ shadowRoot }) => shadowRoot.activeElement?.ariaLabel);
    const held = site.hold(isPut);
    const opened = page.waitForEvent("filechooser");
    await page.keyboard.press("Tab");
    expect(await focused()).toBe("Photos: Choose files");
    await page.keyboard.press("Enter");
    await (await opened).setFiles([chosen("a"), chosen("b")]);
    await page.getByRole("progressbar", { name: "Uploading b" }).waitFor();
    held.release();
    await until(site.stored).toEqual(["a", "b"]);
    for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
    expect([await site.stored(), await focused()]).toEqual([["b", "a"], "Move a down"]);
    for (const key of ["Tab", "Space"]) await page.keyboard.press(key);
    expect(await focused()).toBe("Remove b");
    await page.keyboard.press("Enter");
    expect(await focused()).toBe("Photos: Choose files");
    const heard = await page.locator("[aria-live=polite] > *").allTextContents();
    expect(heard).toContain("b is uploaded");
    expect(heard.slice(-3)).toEqual(["a is now 2 of 2", "a is removed", "b is removed"]);
    await Promise.all([page.waitForEvent("filechooser"), page.getByText("Photos").click()]);
  });

  test("texts are translated for the page or for one element", async () => {
    const site = await start('max-size=1 text-too-large="{name} dépasse {limit}"');
    await site.choose(chosen("a.txt"));
    await site.page.evaluate(() => PrismaAttached.setTexts({ choose: "Choisir", remove: "Retirer {name}" }));
    expect([await site.texts("choose"), await site.texts("error")]).toEqual([["Choisir"], ["a.txt dépasse 1 B"]]);
    await site.page.getByRole("button", { name: "Retirer a.txt" }).click();
  });

  test("properties that were set before the script loaded hold, and events tell of each step", async () => {
    const site = await start("", { script: "" });
    await site.element.evaluate(async (element) => {
      const files = [{ signedId: "x", filename: "old" }];
      Object.assign(element, { files, multiple: true, headers: { "X-Session": "private" } });
      window.events = [];
      for (const type of ["attached-upload:start", "attached-upload:done", "change"]) {
        addEventListener(type, ({ detail }) => window.events.push([type, detail?.filename]));
      }
      document.head.append(Object.assign(document.createElement("script"), { src: "/script.js" }));
    });
    await site.choose(chosen("new"));
    await until(site.stored).toEqual(["old", "new"]);
    expect(site.requests[0].headers["x-session"]).toBe("private");
    expect(await site.page.evaluate(() => window.events)).toEqual([
      ["attached-upload:start", "new"],
      ["attached-upload:done", "new"],
      ["change", undefined],
    ]);
  });
});
