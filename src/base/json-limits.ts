import { getHeapStatistics } from 'node:v8';

export const DEEPEST_NESTING = 100;

// What V8 spends on parsed JSON, with room for our own use of it.
const BYTES_PER_CHARACTER = 2;
const BYTES_PER_CONTAINER = 128;
const BYTES_PER_VALUE = 32;

const TOO_BIG = "it does not fit in this process's memory; Node's --max-old-space-size gives it more";

function assertRoom(bytes: number): void {
  if (bytes > getHeapStatistics().total_available_size * 0.75) throw new Error(TOO_BIG);
}

/** Throws if a file of this size cannot be held as text and as data. */
export const assertRoomForText = (size: number, bytesPerCharacter: number = BYTES_PER_CHARACTER): void =>
  assertRoom(size * bytesPerCharacter);

function endOfString(json: string, start: number): number {
  for (let end = start; (end = json.indexOf('"', end + 1)) >= 0;) {
    let slashes = 0;
    while (json[end - slashes - 1] === '\\') slashes++;
    if (slashes % 2 === 0) return end;
  }
  return json.length;
}

/** Throws for JSON that would overflow the stack or the heap. `JSON.parse` would end the process instead. */
export function assertWithinLimits(json: string): void {
  let [depth, bytes] = [0, json.length];
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') index = endOfString(json, index);
    else if (character === ',') bytes += BYTES_PER_VALUE;
    else if (character === '}' || character === ']') depth--;
    else if (character === '{' || character === '[') {
      bytes += BYTES_PER_CONTAINER;
      if (++depth > DEEPEST_NESTING) throw new Error(`it is nested more than ${DEEPEST_NESTING} levels deep`);
    }
  }
  assertRoom(bytes);
}
