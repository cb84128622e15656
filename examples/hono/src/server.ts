import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { ValidationError } from "prisma-attached";
import { prisma, storage } from "./db.js";

const app = new Hono();
app.all("/storage/*", (c) => storage.fetch(c.req.raw));

app.post("/users", async (c) => {
  const form = await storage.parseForm(c.req.raw, { model: "User" });
  const user = await prisma.user.create({ data: { name: String(form.get("name")), avatar: form.get("avatar") } });
  return c.json(await storage.serialize(user), 201);
});

app.delete("/users/:id/avatar", async (c) => {
  const user = await prisma.user.findUnique({ where: { id: Number(c.req.param("id")) } });
  if (!user) return c.notFound();
  await user.avatar.purge();
  return c.body(null, 204);
});

app.onError((error, c) => {
  if (error instanceof ValidationError) return c.json({ issues: error.issues }, 422);
  console.error(error);
  return c.text("Internal Server Error", 500);
});

serve({ fetch: app.fetch, port: Number(process.env.PORT ?? 3000), hostname: "localhost" });
