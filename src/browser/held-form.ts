const held = new WeakMap<HTMLFormElement, { submitter: HTMLElement | null }>();

/**
 * Keeps a submit from happening, and from the page's own listeners, until `work` has ended. If that gives true, the
 * form is submitted again by the button that was pressed last. A reset calls it off.
 */
export function holdSubmit(event: SubmitEvent, work: () => Promise<boolean>): void {
  const form = event.target as HTMLFormElement;
  event.preventDefault();
  event.stopImmediatePropagation();
  const earlier = held.get(form);
  if (earlier) return void Object.assign(earlier, { submitter: event.submitter });

  const hold = { submitter: event.submitter };
  let wanted = true;
  const callOff = (): void => {
    wanted = false;
  };
  held.set(form, hold);
  form.addEventListener("reset", callOff);
  void work()
    .finally(() => {
      held.delete(form);
      form.removeEventListener("reset", callOff);
    })
    .then((succeeded) => succeeded && wanted && submit(form, hold.submitter as HTMLButtonElement | null));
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
