"use client";

import { useActionState } from "react";
import type { User } from "@/lib/generated/browser";
import { saveUser } from "./actions";

export function UserForm({ user }: { user?: User }) {
  const [problem, action, pending] = useActionState(saveUser, "");
  return (
    <form action={action}>
      <input type="hidden" name="id" value={user?.id ?? ""} />
      <input name="name" aria-label="Name" defaultValue={user?.name} required />
      <input type="file" name="avatar" aria-label="Avatar" />
      <button type="submit" disabled={pending}>
        {user ? "Save" : "Add"}
      </button>
      {problem && <p role="alert">{problem}</p>}
    </form>
  );
}
