import { showSize } from "./acceptance.ts";
import type { Entries, Entry } from "./entries.ts";
import { icon, part, setText } from "./nodes.ts";
import { type Look, Row } from "./row.ts";
import { styleSheets } from "./styles.ts";

const SPOKEN_LINES = 5;

export interface ViewState extends Look {
  accept: string;
  limit: number | undefined;
  label: string;
  required: boolean;
  unstyled: boolean;
  waiting: boolean;
}

/** The element's shadow tree. */
export class View {
  readonly input = Object.assign(part("input", "input"), { type: "file", title: "" });
  readonly #choose = part("span", "choose");
  readonly #hint = Object.assign(part("span", "hint"), { id: "hint" });
  readonly #zone = part("label", "zone", icon("upload"), this.#choose, " ", this.#hint, " ", this.input);
  // Safari drops the role of a list without bullets.
  readonly #list = Object.assign(part("ul", "list"), { role: "list" });
  readonly #notice = Object.assign(part("div", "notice"), { role: "status" });
  readonly #status = Object.assign(part("div", "status"), { ariaLive: "polite" });
  readonly #rows = new Map<Entry, Row>();
  readonly #root: ShadowRoot;
  readonly #entries: Entries;

  constructor(host: HTMLElement, entries: Entries) {
    this.#entries = entries;
    this.#root = host.attachShadow({ mode: "open" });
    this.#root.append(part("div", "base", this.#zone, this.#list, this.#notice, this.#status));
    this.input.setAttribute("aria-describedby", "hint");
  }

  update(state: ViewState): void {
    const { say, multiple, disabled, accept, limit, label, required } = state;
    const sheets = styleSheets(state.unstyled);
    if (this.#root.adoptedStyleSheets.length !== sheets.length) this.#root.adoptedStyleSheets = sheets;
    const choose = say(multiple ? "chooseMany" : "choose");
    const hints = [say("drop"), limit !== undefined && say("limit", { limit: showSize(limit) })];
    setText(this.#choose, choose);
    setText(this.#hint, hints.filter(Boolean).join(" · "));
    setText(this.#notice, state.waiting ? say("waiting") : "");
    const ariaLabel = label ? `${label}: ${choose}` : choose;
    Object.assign(this.input, { multiple, disabled, accept, ariaLabel, ariaRequired: String(required) });
    this.#updateRows(state);
  }

  updateRow(entry: Entry, look: Look): void {
    this.#rows.get(entry)?.update(this.#entries.all.indexOf(entry), look);
  }

  showDragging(dragging: boolean): void {
    this.#zone.part.toggle("dragging", dragging);
  }

  /** For screen readers. Each line is a node of its own, so that files which end together are all named. */
  announce(text: string): void {
    this.#status.append(part("div", "announcement", text));
    if (this.#status.childElementCount > SPOKEN_LINES) this.#status.firstChild?.remove();
  }

  #updateRows(look: Look): void {
    const { all } = this.#entries;
    const focused = this.#root.activeElement as HTMLElement | null;
    const focusedIndex = [...this.#list.children].findIndex((node) => node.contains(focused));
    const present = new Set(all);
    for (const [entry, row] of this.#rows) {
      if (present.has(entry)) continue;
      row.node.remove();
      this.#rows.delete(entry);
    }
    const rows = all.map((entry, index) => {
      const row = this.#rows.get(entry) ?? new Row(entry, this.#entries);
      this.#rows.set(entry, row);
      row.update(index, look);
      const there = this.#list.children[index] ?? null;
      if (there !== row.node) this.#list.insertBefore(row.node, there);
      return row;
    });
    this.#list.hidden = all.length === 0;

    // Moving, hiding or removing a button takes the focus from it.
    if (!focused || focusedIndex === -1) return;
    const nearest = (rows[focusedIndex] ?? rows.at(-1))?.buttons.remove ?? this.input;
    const target = focused.isConnected && !focused.hidden ? focused : nearest;
    if (this.#root.activeElement !== target) target.focus();
  }
}
