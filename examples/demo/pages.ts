import type { Attachment, ManyAttached } from "prisma-attached";
import { storage } from "./db.ts";

type Share = { id: string; files: ManyAttached<"thumb"> };

export class Html {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** Escapes every value that is not itself made by `html`, so a file's name stays text. */
function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
  const show = (value: unknown): string =>
    value instanceof Html ? value.text : String(value).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return new Html(String.raw({ raw: strings }, ...values.map((value) => [value].flat().map(show).join(""))));
}

function summary(files: Attachment[]): string {
  return `${files.length} ${files.length === 1 ? "file" : "files"} · ${sizeOf(...files)}`;
}

function sizeOf(...files: Attachment[]): string {
  const bytes = files.reduce((sum, file) => sum + file.byteSize, 0);
  return bytes < 1024 ** 2 ? `${Math.ceil(bytes / 1024)} KB` : `${(bytes / 1024 ** 2).toFixed(1)} MB`;
}

/** A photo's variant, a video's frame or a PDF's first page, over the extension that shows where there is none. */
function picture(file: Attachment<"thumb"> | undefined): Html {
  const image = file?.isRepresentable
    ? html`<img src="${file.representation("thumb").url()}" alt="${file.filename}">`
    : "";
  const extension = /\.(\w{1,5})$/.exec(file?.filename ?? "")?.[1] ?? "file";
  return html`<span class="picture" data-type="${file?.contentType}" data-extension="${extension}">${image}</span>`;
}

function layout(title: string, main: Html, canUpload: boolean): Html {
  const url = storage.uploadUrl({ model: "Share", name: "files" });
  const uploader = html`<attached-upload url="${url}" multiple max-size="2 GB"></attached-upload>`;
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Handover</title>
<link rel="icon" href="/icon.svg">
<link rel="stylesheet" href="/site.css">
<script type="module" src="/attached.js"></script>
<script type="module" src="/site.js"></script>
<header><a href="/">Handover</a> <span>a demo of prisma-attached</span></header>
<main>
  <div id="view">${main}</div>
  <p id="problem" role="alert"></p>
  ${canUpload ? uploader : ""}
</main>
</html>`;
}

export async function frontPage(shares: Share[]): Promise<Html> {
  const cards = [];
  for (const share of shares) {
    // The first read loads the files of every share, so this loop makes no further query.
    const files = await share.files.all();
    cards.push(html`<li>
      <a href="/${share.id}">${picture(files[0])}</a>
      <div><a href="/${share.id}">/${share.id}</a> <small>${summary(files)}</small></div>
      <form method="post" action="/${share.id}"><button name="delete" aria-label="Delete ${share.id}">Delete</button></form>
    </li>`);
  }
  const main = html`
    <div class="hero">
      <h1>Drop files. <em>Share one word.</em></h1>
      <p>Photos, videos, PDFs or anything else, behind a link that is short enough to say.</p>
    </div>
    ${cards.length > 0 ? html`<section class="recent"><h2>Your links</h2><ul class="cards">${cards}</ul></section>` : ""}`;
  return layout("Share files", main, true);
}

export async function sharePage(share: Share, link: string, isOwner: boolean): Promise<Html> {
  const files = await share.files.all();
  const cards = files.map((file) => {
    const remove = html`<button name="remove" value="${file.id}" aria-label="Remove ${file.filename}">Remove</button>`;
    return html`<li>
      <a href="${file.url()}" aria-label="Open ${file.filename}">${picture(file)}</a>
      <div><bdi title="${file.filename}">${file.filename}</bdi> <small>${sizeOf(file)}</small></div>
      <form method="post" action="/${share.id}">
        <a href="${file.url({ disposition: "attachment" })}" aria-label="Download ${file.filename}">Download</a>
        ${isOwner ? remove : ""}
      </form>
    </li>`;
  });
  const ending = html`<form class="ending" method="post" action="/${share.id}">
    <button name="delete">Delete this link and its files</button></form>`;
  const main = html`
    <div class="share">
      <div><h1><a href="${link}"><span>${new URL(link).host}/</span>${share.id}</a></h1><p>${summary(files)}</p></div>
      <button class="action" data-copy="${link}" aria-live="polite">Copy link</button>
      <a class="action primary" href="${await share.files.zipUrl({ filename: `${share.id}.zip` })}">Download all</a>
    </div>
    <ul class="cards">${cards}</ul>
    ${isOwner ? ending : ""}`;
  return layout(share.id, main, isOwner);
}

export function missingPage(): Html {
  const main = html`<div class="hero"><h1>Nothing here</h1>
    <p>The link is misspelt, or its files were deleted. <a href="/">Share your own</a>.</p></div>`;
  return layout("Nothing here", main, false);
}
