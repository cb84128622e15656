const held = new WeakMap<HTMLFormElement, { submitter: HTMLElement | null; wanted: boolean }>();

/**
 * Keeps a submit from happening, and from the page's own listeners, until `work` has ended. If that gives true, the
 * form is submitted again by the button that was pressed last. A reset calls it off.
 */
export function holdSubmit(event: SubmitEvent, work: () => Promise<boolean>): void {
  const form = event.target as HTMLFormElement;
  event.preventDefault();
  event.stopImmediatePropagation();
  const hold = { submitter: event.submitter, wanted: true };
  const earlier = held.get(form);
  if (earlier) return void Object.assign(earlier, hold);

  const callOff = (): void => callOffSubmit(form);
  held.set(form, hold);
  form.addEventListener("reset", callOff);
  void work()
    .finally(() => {
      held.delete(form);
      form.removeEventListener("reset", callOff);
    })
    .then((succeeded) => succeeded && hold.wanted && submit(form, hold.submitter as HTMLButtonElement | null));
}

/** Whichever field the form is waiting for, it is not sent unless the user submits it again. */
export function callOffSubmit(form: HTMLFormElement | null): void {
  const hold = form && held.get(form);
  if (hold) hold.wanted = false;
}

export function isHeld(form: HTMLFormElement): boolean {
  return held.has(form);
}

function submit(form: HTMLFormElement, submitter: HTMLButtonElement | null): void {
  const button = submitter?.form === form ? submitter : null;
  // Pages disable the button against double clicks, and a disabled one sends no value.
  const wasDisabled = button?.disabled;
  if (wasDisabled) button.disabled = false;
  form.requestSubmit(button);
  if (wasDisabled) button.disabled = true;
}
