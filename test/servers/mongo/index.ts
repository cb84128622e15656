import { createHash, createHmac, pbkdf2Sync, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { BSON } from "mongodb";
import { createCommands, failure } from "./commands.ts";

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const HELLO = {
  helloOk: true,
  ismaster: true,
  isWritablePrimary: true,
  minWireVersion: 0,
  maxWireVersion: 21,
  maxBsonObjectSize: 16 * 2 ** 20,
  maxMessageSizeBytes: 48_000_000,
  maxWriteBatchSize: 100_000,
  logicalSessionTimeoutMinutes: 30,
  saslSupportedMechs: ["SCRAM-SHA-256"],
};

const documentAt = (message, start) => BSON.deserialize(message.subarray(start, start + message.readInt32LE(start)));

function readCommand(message) {
  if (message.readInt32LE(12) === OP_QUERY) return documentAt(message, message.indexOf(0, 20) + 9);
  return documentAt(message, 21);
}

function frame(request, answer) {
  const legacy = request.readInt32LE(12) === OP_QUERY;
  const [head, body] = [Buffer.alloc(legacy ? 36 : 21), BSON.serialize(answer)];
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(request.readInt32LE(4), 8);
  head.writeInt32LE(legacy ? OP_REPLY : OP_MSG, 12);
  if (legacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

/** One connection's SCRAM-SHA-256 conversation (RFC 7677). */
function scram(password) {
  const hmac = (key, text) => createHmac("sha256", key).update(text).digest();
  const salt = Buffer.from("a stand-in's salt");
  const step = (text, done) => ({ conversationId: 1, done, payload: Buffer.from(text) });
  let transcript;
  const state = {
    signedIn: false,
    saslStart({ payload }) {
      const first = payload.toString("utf8").slice(3);
      const nonce = first.split(",r=")[1] + randomBytes(12).toString("base64");
      const challenge = `r=${nonce},s=${salt.toString("base64")},i=4096`;
      transcript = `${first},${challenge}`;
      return step(challenge, false);
    },
    saslContinue({ payload }) {
      const [last, proof] = payload.toString("utf8").split(",p=");
      const salted = pbkdf2Sync(password, salt, 4096, 32, "sha256");
      const key = hmac(salted, "Client Key");
      const signature = hmac(createHash("sha256").update(key).digest(), `${transcript},${last}`);
      state.signedIn = Buffer.from(proof, "base64").equals(key.map((byte, index) => byte ^ signature[index]));
      if (!state.signedIn) throw failure(18, "Authentication failed.");
      return step(`v=${hmac(hmac(salted, "Server Key"), `${transcript},${last}`).toString("base64")}`, true);
    },
  };
  return state;
}

/** A stand-in for a single MongoDB server, which the real driver reaches by the wire protocol. */
export async function startMongo() {
  const password = "mongo-test-password";
  const { commands, openCursors } = createCommands();
  const [sockets, received] = [new Set(), []];
  /** Command name → the error that it is answered with. */
  const failing = new Map();

  function run(command, session) {
    const [name] = Object.keys(command);
    if (/^(hello|ismaster)$/i.test(name)) return HELLO;
    if (name.startsWith("sasl")) return session[name](command);
    if (!session.signedIn) throw failure(13, `Command ${name} requires authentication`);
    received.push(name);
    if (failing.has(name)) throw failing.get(name);
    if (!commands[name]) throw failure(59, `no such command: '${name}'`);
    return commands[name](command, `${command.$db}.${command[name]}`);
  }

  const server = createServer({ noDelay: true }, (socket) => {
    const session = scram(password);
    let [pending, size] = [[], 0];
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => {});
    // The driver sends one message at a time on a connection.
    socket.on("data", (chunk) => {
      pending.push(chunk);
      size += chunk.length;
      if (size < 4 || size < Buffer.concat(pending, 4).readInt32LE(0)) return;
      const message = Buffer.concat(pending);
      [pending, size] = [[], 0];
      const wantsNoAnswer = message.readInt32LE(12) === OP_MSG && message.readInt32LE(16) & 2;
      let answer;
      try {
        answer = { ...run(readCommand(message), session), ok: 1 };
      } catch (error) {
        answer = { ok: 0, code: error.code, errmsg: error.message };
      }
      if (!wantsNoAnswer) socket.write(frame(message, answer));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();

  return {
    port,
    password,
    url: `mongodb://app:${password}@127.0.0.1:${port}/shop`,
    received,
    failing,
    openCursors,
    openConnections: () => sockets.size,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
