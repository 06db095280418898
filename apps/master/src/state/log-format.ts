// The master's log is text: a header line, then one line per synced write, each a CRC-32C and JSON.
import { crc32c } from '@kelp/native';
import { checkFormatVersion, KelpError } from '@kelp/service';
import type { Command } from './cluster-state';

const formatVersion = 1;
export const logHeader = `kelp-master-log ${formatVersion}\n`;

function checksumOf(json: string): string {
  return crc32c(Buffer.from(json), 0).toString(16).padStart(8, '0');
}

export function encodeLine(commands: readonly Command[]): string {
  const json = JSON.stringify(commands);
  return `${checksumOf(json)} ${json}\n`;
}

/** A power cut leaves a write cut short, or with zeros where its sectors did not arrive. */
function looksTorn(lastLine: string): boolean {
  return !lastLine.endsWith('\n') || lastLine.includes('\0');
}

/** Only the last line may be torn, and is then left out. Any other damage is an error. */
export function decodeLog(path: string, text: string): { commands: Command[]; torn: boolean } {
  const [header = '', ...lines] = text.split(/(?<=\n)/);
  checkFormatVersion(path, Number(/^kelp-master-log (\d+)\n$/.exec(header)?.[1]), formatVersion);

  const commands: Command[] = [];
  let torn = false;
  for (const [index, line] of lines.entries()) {
    const json = line.slice(9).trimEnd();
    if (line === `${checksumOf(json)} ${json}\n`) commands.push(...(JSON.parse(json) as Command[]));
    else if (index === lines.length - 1 && looksTorn(line)) torn = true;
    else throw new KelpError('Corrupt', `${path} is damaged at line ${index + 2}`);
  }
  if (commands[0]?.type !== 'restore') throw new KelpError('Corrupt', `${path} has lost its snapshot`);
  return { commands, torn };
}
