// Requests to the server. A refusal becomes an Error with the server's own words.

const GONE = "The workbench has stopped. Start it again with: causalbounds app";

export async function request(path, body, method = body === undefined ? "GET" : "POST") {
  let response;
  try {
    const content = body instanceof Blob ? body : JSON.stringify(body);
    response = await fetch(`api/${path}`, { method, body: content });
  } catch {
    throw new Error(GONE);
  }
  if (response.ok) return response;
  const json = response.headers.get("Content-Type")?.includes("json");
  throw new Error(json ? (await response.json()).message : await response.text());
}

export async function ask(path, body, method) {
  return (await request(path, body, method)).json();
}

/** The events of a task, as they come. */
export async function* events(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => Promise.reject(new Error(GONE)));
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}
