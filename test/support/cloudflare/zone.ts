import { randomBytes } from "node:crypto";

const PLANS = {
  free: { batch: 200, quota: 200, minTtl: 60 },
  pro: { batch: 3500, quota: 3500, minTtl: 60 },
  business: { batch: 3500, quota: 3500, minTtl: 60 },
  enterprise: { batch: 3500, quota: null, minTtl: 30 },
};

export class RecordError extends Error {
  code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

const newId = () => randomBytes(16).toString("hex");
const QUOTED = /^"(?:[^"\\]|\\.)*"(?: "(?:[^"\\]|\\.)*")*$/;

/** The text that a record's content stands for. Escapes are left as they are. */
export const textOf = (content: string) =>
  QUOTED.test(content) ? content.replace(/"((?:[^"\\]|\\.)*)" ?/g, "$1") : content;

const cut = (text: string, size: number) =>
  `"${text.match(new RegExp(`(?:\\\\.|.){1,${size}}`, "g"))?.join('" "') ?? ""}"`;

/** Reports differ on how content is read back, so the fake does it in each way. */
export const READ_BACK = {
  verbatim: (content) => content,
  quoted: (content) => cut(textOf(content), 255),
  "cut differently": (content) => cut(textOf(content), 100),
  unquoted: textOf,
};

/** One zone, with the rules of the batch call. Every limit is checked after every step. */
export class Zone {
  id: string;
  name: string;
  plan: keyof typeof PLANS;
  quota: number | null;
  status = "active";
  type = "full";
  nameServers = ["ada.ns.cloudflare.example", "bob.ns.cloudflare.example"];
  /** Names at which every write fails. */
  refusedNames = new Set<string>();
  #byName = new Map();
  #byId = new Map();

  constructor({ id = newId(), name, plan = "free", quota = PLANS[plan].quota }) {
    Object.assign(this, { id, name, plan, quota });
  }

  get records() {
    return [...this.#byId.values()];
  }

  at(name: string) {
    return this.#byName.get(name.toLowerCase()) ?? [];
  }

  /** Adds a record with none of the API's checks. */
  add({ id = newId(), name, type, content, ttl, comment = null }) {
    const record = { id, name: name.toLowerCase(), type, content, ttl, comment, proxied: false, tags: [] };
    this.#byId.set(id, record);
    this.#byName.set(record.name, [...this.at(name), record]);
    return record;
  }

  remove(id: string) {
    const record = this.#byId.get(id);
    if (!record) throw new RecordError(81044, "Record does not exist.");
    this.#byId.delete(id);
    this.#byName.set(
      record.name,
      this.at(record.name).filter((each) => each !== record),
    );
    return record;
  }

  /** Makes every change, or throws the first fault and makes none. */
  batch({ deletes = [], patches = [], puts = [], posts = [] }) {
    const size = deletes.length + patches.length + puts.length + posts.length;
    if (size === 0) throw new RecordError(9207, "The batch is empty.");
    if (size > PLANS[this.plan].batch) throw new RecordError(9207, "The batch has too many operations.");
    const saved = [new Map(this.#byName), new Map(this.#byId)];
    try {
      return {
        deletes: deletes.map(({ id }) => this.remove(id)),
        patches: patches.map((patch) => this.#write({ ...this.remove(patch.id), ...patch })),
        puts: puts.map((put) => this.#write({ ...put, id: this.remove(put.id).id })),
        posts: posts.map((post) => {
          if (this.#byId.size >= (this.quota ?? 1_000_000)) {
            throw new RecordError(81045, "Record quota exceeded.");
          }
          return this.#write({ ...post, id: newId() });
        }),
      };
    } catch (error) {
      [this.#byName, this.#byId] = saved;
      throw error;
    }
  }

  #write({ ttl = 1, ...record }) {
    const { type, content } = record;
    const typed = record.name.toLowerCase().replace(/\.$/, "");
    const name = `.${typed}`.endsWith(`.${this.name}`) ? typed : `${typed}.${this.name}`;
    const here = this.at(name);
    const siblings = here.filter((each) => each.type === type);
    const refuse = (isWrong, code, message) => {
      if (isWrong) throw new RecordError(code, message);
    };
    refuse(
      name.length > 255 || /[^.]{64}/.test(name) || this.refusedNames.has(name),
      9000,
      "DNS name is invalid.",
    );
    refuse(ttl !== 1 && !(ttl >= PLANS[this.plan].minTtl && ttl <= 86_400), 9021, "TTL is out of range.");
    refuse(
      !content || (content.includes('"') && !QUOTED.test(content)),
      9007,
      "Content for TXT record is invalid.",
    );
    refuse(textOf(content).length > 4080, 9015, "The record is over 4096 bytes.");
    refuse(record.comment?.length > (this.plan === "free" ? 100 : 500), 9313, "The comment is too long.");
    refuse(record.tags?.length > (this.plan === "free" ? 0 : 20), 9300, "The record has too many tags.");
    refuse(
      here.some((each) => each.type === "CNAME" || type === "CNAME") && name !== this.name,
      81053,
      "An A, AAAA, or CNAME record with that host already exists.",
    );
    refuse(
      siblings.some((each) => textOf(each.content) === textOf(content)),
      81058,
      "An identical record already exists.",
    );
    refuse(
      siblings.reduce((sum, each) => sum + each.content.length, content.length) > 8192,
      83011,
      "The records of this name and type are over 8192 characters in total.",
    );
    return this.add({ ...record, name, ttl });
  }
}
