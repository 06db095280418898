// The least that a server built on node:http can cost: it checks nothing and stores nothing.
// Plain JavaScript, so that no loader runs in the measured process.
import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';

const [port = 0, objectBytes = 0] = process.argv.slice(2).map(Number);
const object = randomBytes(objectBytes);

createServer((request, response) => {
  if (request.method === 'GET') response.end(object);
  else request.on('end', () => response.end()).resume();
}).listen(port, '127.0.0.1');
