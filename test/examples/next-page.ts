import { formOf } from "./checks.ts";

const decoded = (text) => text.replaceAll("&quot;", '"').replaceAll("&amp;", "&");

/** The Next.js example's page, as a browser without scripts uses it. The newest user comes first. */
export async function openPage(server, path) {
  const html = await (await server.get(path)).text();
  const forms = [...html.matchAll(/<form.*?<\/form>/gs)].map(([form]) => (fields) => {
    const hidden = [...form.matchAll(/<input type="hidden" name="([^"]+)"(?: value="([^"]*)")?/g)];
    const given = Object.fromEntries(hidden.map(([, name, value = ""]) => [name, decoded(value)]));
    return submit(server, path, { ...given, ...fields });
  });
  const [, original, thumb] = /<a href="([^"]+)">(?:<img src="([^"]+)")?/.exec(html) ?? [];
  const [add, edit, remove] = forms;
  return { html, original, thumb, add, edit, remove };
}

async function submit(server, path, fields) {
  const encoded = new Response(formOf(fields));
  // Browsers send an empty name for an untouched input, where Node sends none.
  const text = Buffer.from(await encoded.arrayBuffer()).toString("latin1");
  const body = Buffer.from(text.replace(/name="avatar"(?=\r\nContent-Type)/, '$&; filename=""'), "latin1");
  const headers = { origin: server.origin, "content-type": encoded.headers.get("content-type") };
  const answer = await server.get(path, { method: "POST", headers, body });
  if (!answer.ok) throw new Error(`The action failed with ${answer.status}:\n${server.output()}`);
  return answer.text();
}
