import express, { type ErrorRequestHandler } from "express";
import { ValidationError } from "prisma-attached";
import { prisma, storage } from "./db.js";

const app = express();
app.use(storage.middleware);

app.post("/users", async (request, response) => {
  const form = await storage.parseForm(request, { model: "User" });
  const user = await prisma.user.create({ data: { name: String(form.get("name")), avatar: form.get("avatar") } });
  response.status(201).json(await storage.serialize(user));
});

app.delete("/users/:id/avatar", async (request, response) => {
  const user = await prisma.user.findUnique({ where: { id: Number(request.params.id) } });
  await user?.avatar.purge();
  response.sendStatus(user ? 204 : 404);
});

const refuse: ErrorRequestHandler = (error, _request, response, next) => {
  if (error instanceof ValidationError) response.status(422).json({ issues: error.issues });
  else next(error);
};
app.use(refuse);

app.listen(Number(process.env.PORT ?? 3000), "localhost");
