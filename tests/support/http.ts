// Plain HTTP for the master, volume server and filer. Unlike fetch, it sends any header as it is given.
import { request } from 'node:http';
import { replyTo } from './raw-s3';

export async function send(method, url, { headers = {}, body = undefined } = {}) {
  const reply = await replyTo(request(url, { method, headers }).end(body));
  const isJson = reply.headers['content-type'] === 'application/json' && reply.text !== '';
  return { ...reply, json: isJson ? JSON.parse(reply.text) : undefined };
}

export const get = (url, headers?) => send('GET', url, { headers });
export const put = (url, body?, headers?) => send('PUT', url, { body, headers });
export const statusOf = async (url) => (await get(url)).status;

/** The headers and body of a multipart form, as a browser would send it. */
export async function formOf(...files) {
  const form = new FormData();
  for (const { name, content, type } of files) form.append('file', new Blob([content], { type }), name);
  const encoded = new Response(form);
  return { headers: Object.fromEntries(encoded.headers), body: Buffer.from(await encoded.arrayBuffer()) };
}
