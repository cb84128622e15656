import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { defineCommand } from "citty";
import { StorageError } from "../../contracts/errors.ts";
import { refuseUnknownFlags } from "../flags.ts";
import { type FoundSchema, findSchema } from "./find-schema.ts";
import { MODEL_NAMES, modelsText } from "./models.ts";

const CLIENT_PLACES = ["src", "src/lib", "src/server", "lib", "app", "app/lib", "prisma", "."].flatMap((folder) =>
  ["db.ts", "prisma.ts", "client.ts", "db.server.ts", "db.js", "prisma.js"].map((name) => join(folder, name)),
);

const FLAGS = {
  schema: { type: "string", description: "The schema's file or folder, where it is not found by itself" },
  prefix: { type: "string", description: "Put this before the models' names, as in StorageBlob" },
} as const;

export default defineCommand({
  meta: { name: "init", description: "Add the three models to the Prisma schema, and write storage.config.ts" },
  args: FLAGS,
  run({ args, rawArgs }) {
    refuseUnknownFlags("init", rawArgs, FLAGS);
    const folder = process.cwd();
    const schema = findSchema(folder, args.schema);
    const present = /\bmodel\s+(\w*?)(?:Blob)?\s*\{(?:(?!\n\s*\})[\s\S])*@@map\("storage_blobs"\)/.exec(schema.text);
    const prefix = present ? (present[1] ?? "") : choosePrefix(schema, args.prefix);
    const client = clientModule(folder);
    const done = [!present && addModels(schema, prefix, folder), writeConfig(folder, client, prefix)].filter(Boolean);
    console.log(
      done.length > 0 ? done.join("\n") : "The models and storage.config.ts are there already. Nothing was changed.",
    );
    console.log(nextSteps(client, schema));
  },
});

function choosePrefix({ text }: FoundSchema, given: string | undefined): string {
  if (given && !/^[A-Z]\w*$/.test(given)) {
    throw new StorageError("INVALID_ARGUMENT", `--prefix is "${given}". Give a word with a capital, such as Storage.`);
  }
  const clashes = (prefix: string): string[] =>
    MODEL_NAMES.map((name) => prefix + name).filter((name) =>
      new RegExp(`\\b(model|enum|type|view)\\s+${name}\\s*\\{`, "i").test(text),
    );
  const candidates = given ? [given] : ["", "Storage"];
  const prefix = candidates.find((candidate) => clashes(candidate).length === 0);
  if (prefix === undefined) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      `The schema already has ${candidates.flatMap(clashes).join(", ")}. Choose other names with --prefix, as in --prefix File.`,
    );
  }
  if (prefix && !given)
    console.log(`The schema already has ${clashes("").join(", ")}, so the new models' names begin with ${prefix}.`);
  return prefix;
}

function addModels({ path, isFolder, datasource }: FoundSchema, prefix: string, folder: string): string {
  const file = isFolder ? join(path, "storage.prisma") : path;
  append(file, modelsText(datasource, prefix));
  return `Added ${MODEL_NAMES.map((name) => prefix + name).join(", ")} to ${relative(folder, file)}.`;
}

/** Adds a block after an empty line, with the file's own line ends. */
function append(file: string, block: string): void {
  const existing = existsSync(file) ? readFileSync(file, "utf8") : "";
  const gap = existing === "" ? "" : existing.endsWith("\n") ? "\n" : "\n\n";
  appendFileSync(file, (gap + block).replace(/\r?\n/g, existing.includes("\r\n") ? "\r\n" : "\n"));
}

function clientModule(folder: string): string {
  const makesClient = (place: string): boolean =>
    existsSync(join(folder, place)) && readFileSync(join(folder, place), "utf8").includes("new PrismaClient");
  return (CLIENT_PLACES.find(makesClient) ?? "src/db.ts").replaceAll("\\", "/");
}

function writeConfig(folder: string, client: string, prefix: string): string | undefined {
  if (["ts", "mts", "js", "mjs"].some((extension) => existsSync(join(folder, `storage.config.${extension}`))))
    return undefined;
  const models = prefix && `  models: { ${MODEL_NAMES.map((name) => `${name}: "${prefix}${name}"`).join(", ")} },\n`;
  writeFileSync(
    join(folder, "storage.config.ts"),
    `import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";

export default defineStorage({
  // Production needs it: openssl rand -hex 32. In development one is made and kept.
  secret: process.env.STORAGE_SECRET,
  // The commands use this module's export \`prisma\`.
  client: "./${client}",
${models}  service: "local",
  services: { local: disk({ root: "storage" }) },
});
`,
  );
  const gitignore = join(folder, ".gitignore");
  if (!existsSync(gitignore) || /^\/?storage\/?\r?$/m.test(readFileSync(gitignore, "utf8")))
    return "Wrote storage.config.ts.";
  append(gitignore, "/storage/\n");
  return "Wrote storage.config.ts, and added /storage/ to .gitignore.";
}

function nextSteps(client: string, { text }: FoundSchema): string {
  const models = [...text.matchAll(/\bmodel\s+(\w+)/g)].map((match) => match[1] as string);
  const own = models.filter((model) => !MODEL_NAMES.some((name) => model.endsWith(name)));
  const model = own.includes("User") ? "User" : (own[0] ?? "User");
  const up = "../".repeat(client.split("/").length - 1) || "./";
  return `
Next steps:

1. Create the tables:

   npx prisma migrate dev --name storage
   npx prisma generate

2. Declare an attachment, in ${client}:

   import { attached, hasOneAttached } from "prisma-attached";
   import config from "${up}storage.config.js";

   export const prisma = new PrismaClient({ adapter }).$extends(
     attached(config, { ${model}: { avatar: hasOneAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } }) } }),
   );

3. Serve the files:

   app.use(prisma.$storage.middleware);   // or prisma.$storage.fetch(request), under /storage`;
}
