namespace RegionRegistry.Dns;

/// <summary>The second 16 bits of a message's header (RFC 1035 §4.1.1, RFC 4035 §3.2).</summary>
[Flags]
internal enum DnsHeaderBits
{
    Response = 0x8000,
    Opcode = 0x7800,
    Authoritative = 0x0400,
    Truncated = 0x0200,
    RecursionDesired = 0x0100,
    AuthenticData = 0x0020,
    Rcode = 0x000f,
}
