const STRINGS = { name: "name", url: "url", accept: "accept", maxSize: "max-size" };
const FLAGS = {
  multiple: "multiple",
  required: "required",
  disabled: "disabled",
  unstyled: "unstyled",
  withCredentials: "with-credentials",
};

export const FIELD_ATTRIBUTES: string[] = [...Object.values({ ...STRINGS, ...FLAGS }), "aria-label"];

// A server has no HTMLElement, and must still be able to import the class.
const Base = globalThis.HTMLElement ?? (class {} as typeof HTMLElement);

/** The members that a built-in form control has, and the properties that mirror attributes. */
export class FieldElement extends Base {
  static readonly formAssociated = true;

  declare name: string;
  /** The result of `storage.uploadUrl`. */
  declare url: string;
  declare accept: string;
  /** Bytes, or text such as `"10 MB"`. */
  declare maxSize: string;
  declare multiple: boolean;
  declare required: boolean;
  declare disabled: boolean;
  /** Leaves out the default look. */
  declare unstyled: boolean;
  /** Sends cookies to an application on another origin. */
  declare withCredentials: boolean;

  protected readonly internals: ElementInternals = this.attachInternals();

  get form(): HTMLFormElement | null {
    return this.internals.form;
  }

  /** React sets `form="id"` as a property. */
  set form(id: HTMLFormElement | string | null | undefined) {
    if (typeof id === "string") this.setAttribute("form", id);
    else if (!id) this.removeAttribute("form");
  }

  get labels(): NodeList {
    return this.internals.labels;
  }

  get validity(): ValidityState {
    return this.internals.validity;
  }

  get validationMessage(): string {
    return this.internals.validationMessage;
  }

  checkValidity(): boolean {
    return this.internals.checkValidity();
  }

  reportValidity(): boolean {
    return this.internals.reportValidity();
  }

  /** A property that was set before the element was defined hides the class's own. */
  protected adoptEarlyProperties(...others: string[]): void {
    for (const property of [...Object.keys({ ...STRINGS, ...FLAGS }), ...others]) {
      if (!Object.hasOwn(this, property)) continue;
      const value = Reflect.get(this, property);
      Reflect.deleteProperty(this, property);
      Reflect.set(this, property, value);
    }
  }
}

for (const [property, attribute] of Object.entries({ ...STRINGS, ...FLAGS })) {
  const isFlag = property in FLAGS;
  Object.defineProperty(FieldElement.prototype, property, {
    configurable: true,
    get(this: HTMLElement): string | boolean {
      return isFlag ? this.hasAttribute(attribute) : (this.getAttribute(attribute) ?? "");
    },
    set(this: HTMLElement, value: unknown): void {
      if (isFlag) this.toggleAttribute(attribute, value === "" || Boolean(value));
      else if (value === null || value === undefined) this.removeAttribute(attribute);
      else this.setAttribute(attribute, String(value));
    },
  });
}
