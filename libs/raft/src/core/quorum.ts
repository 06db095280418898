import type { Member } from './model';

export function isVoter(members: readonly Member[], id: string): boolean {
  return members.some((member) => member.isVoter && member.id === id);
}

export function isSoleVoter(members: readonly Member[], id: string): boolean {
  return members.length > 0 && members.every((member) => member.isVoter === (member.id === id));
}

export function hasMajority(members: readonly Member[], agrees: (id: string) => boolean): boolean {
  let lead = 0;
  for (const member of members) {
    if (member.isVoter) lead += agrees(member.id) ? 1 : -1;
  }
  return lead > 0;
}

/** The highest value that a majority of the voters has reached. */
export function reachedByMajority(members: readonly Member[], valueOf: (id: string) => number): number {
  const values = members.filter((member) => member.isVoter).map(({ id }) => valueOf(id));
  return values.sort((a, b) => b - a)[values.length >> 1] ?? 0;
}

/** Any majority of one membership meets any of the other only if this is at most 1. */
export function countVoterChanges(before: readonly Member[], after: readonly Member[]): number {
  const ids = new Set([...before, ...after].map(({ id }) => id));
  return [...ids].filter((id) => isVoter(before, id) !== isVoter(after, id)).length;
}
