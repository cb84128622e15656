"use server";

import { revalidatePath } from "next/cache";
import { ValidationError } from "prisma-attached";
import { prisma } from "@/lib/db";

/** Gives what is wrong with the form, if anything is. A file input that was left alone changes nothing. */
export async function saveUser(_previous: string, form: FormData): Promise<string> {
  const id = Number(form.get("id"));
  const data = { name: String(form.get("name")), avatar: form.get("avatar") };
  try {
    await (id ? prisma.user.update({ where: { id }, data }) : prisma.user.create({ data }));
  } catch (error) {
    if (error instanceof ValidationError) return error.issues.map((issue) => issue.message).join(" ");
    throw error;
  }
  revalidatePath("/");
  return "";
}

export async function removeAvatar(form: FormData): Promise<void> {
  const user = await prisma.user.findUniqueOrThrow({ where: { id: Number(form.get("id")) } });
  await user.avatar.purge();
  revalidatePath("/");
}
