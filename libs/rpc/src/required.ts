import { KelpError } from '@kelp/service';

/** Protobuf lets any message field be unset; this refuses that where one is needed. */
export function required<Message>(field: Message | null, name: string): Message {
  if (field === null) throw new KelpError('InvalidArgument', `the request lacks its ${name}`);
  return field;
}
