import multipart from "@fastify/multipart";
import Fastify from "fastify";
import { fromUpload, ValidationError } from "prisma-attached";
import { fastifyStorage } from "prisma-attached/fastify";
import { prisma, storage } from "./db.js";

const app = Fastify();
app.register(multipart, { limits: { fileSize: 20_000_000 } });
app.register(fastifyStorage, { storage });

app.post("/users", async (request, reply) => {
  const file = await request.file();
  // Only the fields in front of the file have arrived.
  const { value: name = "" } = (file?.fields.name ?? {}) as { value?: string };
  const user = await prisma.user.create({ data: { name, avatar: fromUpload(file) } });
  return reply.code(201).send(await storage.serialize(user));
});

app.delete<{ Params: { id: string } }>("/users/:id/avatar", async (request, reply) => {
  const user = await prisma.user.findUnique({ where: { id: Number(request.params.id) } });
  await user?.avatar.purge();
  return reply.code(user ? 204 : 404).send();
});

app.setErrorHandler((error, _request, reply) => {
  if (!(error instanceof ValidationError)) throw error;
  return reply.code(422).send({ issues: error.issues });
});

await app.listen({ port: Number(process.env.PORT ?? 3000) });
