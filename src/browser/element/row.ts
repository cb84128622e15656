import { isOffline } from "../request.ts";
import type { Say } from "../texts.ts";
import { showSize } from "./acceptance.ts";
import type { Entries, Entry } from "./entries.ts";
import { type IconName, icon, part, setText } from "./nodes.ts";
import { thumbnailOf } from "./thumbnail.ts";

/** What the rows need to know of their element. */
export interface Look {
  say: Say;
  disabled: boolean;
  multiple: boolean;
}

type Action = Exclude<IconName, "upload">;

let dragged: Entry | undefined;

/** Shows one entry. */
export class Row {
  readonly node: HTMLLIElement;
  readonly buttons: Record<Action, HTMLButtonElement>;
  readonly #entry: Entry;
  readonly #entries: Entries;
  readonly #detail = part("span", "detail");
  readonly #bar = Object.assign(part("progress", "progress"), { max: 100 });

  constructor(entry: Entry, entries: Entries) {
    this.#entry = entry;
    this.#entries = entries;
    const index = (): number => entries.all.indexOf(entry);
    this.buttons = {
      retry: button("retry", () => void entries.start(entry)),
      up: button("up", () => entries.move(entry, index() - 1)),
      down: button("down", () => entries.move(entry, index() + 1)),
      remove: button("remove", () => entries.remove(entry)),
    };
    const name = Object.assign(part("bdi", "name", entry.filename), { title: entry.filename });
    const text = part("div", "text", part("div", "heading", name), this.#detail, this.#bar);
    this.node = part("li", "item", thumbnailOf(entry), text, part("div", "actions", ...Object.values(this.buttons)));

    this.node.addEventListener("dragstart", ({ dataTransfer }) => {
      dragged = entry;
      dataTransfer?.setData("application/x-attached-upload", "");
    });
    this.node.addEventListener("dragend", () => {
      dragged = undefined;
    });
    const takeDragged = (event: DragEvent): void => {
      if (!dragged || !entries.all.includes(dragged)) return;
      event.preventDefault();
      if (event.type === "drop") entries.move(dragged, index());
    };
    this.node.addEventListener("dragover", takeDragged);
    this.node.addEventListener("drop", takeDragged);
  }

  update(index: number, { say, disabled, multiple }: Look): void {
    const { state, filename: name, percent, error } = this.#entry;
    const count = this.#entries.all.length;
    const uploading = state === "uploading";
    const movable = multiple && count > 1 && error === undefined;
    this.node.setAttribute("part", `item ${state}`);
    this.node.draggable = movable && !disabled;
    this.#detail.setAttribute("part", error === undefined ? "detail" : "detail error");
    setText(this.#detail, error ?? this.#describe(say));
    this.#bar.hidden = !uploading;
    this.#bar.ariaLabel = say("uploading", { name });
    if (percent === undefined) this.#bar.removeAttribute("value");
    else this.#bar.value = percent;

    const shown = { retry: state === "failed", up: movable, down: movable, remove: true };
    for (const [action, node] of Object.entries(this.buttons) as [Action, HTMLButtonElement][]) {
      const label = say(action === "remove" && uploading ? "cancel" : action, { name });
      Object.assign(node, { hidden: !shown[action], disabled, title: label, ariaLabel: label });
    }
    // A button that is really disabled would lose the focus when its file reaches an end.
    this.buttons.up.ariaDisabled = String(index === 0);
    this.buttons.down.ariaDisabled = String(index === count - 1);
  }

  #describe(say: Say): string {
    const { state, percent, byteSize } = this.#entry;
    const size = byteSize === undefined ? "" : showSize(byteSize);
    if (state !== "uploading") return size;
    if (isOffline()) return say("offline");
    return percent === undefined ? say("preparing") : say("progress", { percent, size });
  }
}

function button(action: Action, act: () => void): HTMLButtonElement {
  const node = Object.assign(part("button", `button ${action}`, icon(action)), { type: "button" });
  node.addEventListener("click", act);
  return node;
}
