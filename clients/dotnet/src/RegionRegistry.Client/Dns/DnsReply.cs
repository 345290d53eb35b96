using System.Buffers.Binary;
using System.Text;

namespace RegionRegistry.Dns;

/// <summary>What a reply to a TXT query says.</summary>
/// <param name="Flags">The flags and the RCODE.</param>
/// <param name="Texts">The text of each TXT record in the answer, with its strings joined.</param>
/// <param name="IsReferral">Whether it names other servers in place of an answer.</param>
internal sealed record DnsReply(DnsHeaderBits Flags, string[] Texts, bool IsReferral)
{
    public const int HeaderLength = 12;
    public const int TxtType = 16;

    private const int NsType = 2;
    private const int SoaType = 6;
    private const int NoError = 0;
    private const int NxDomain = 3;

    public bool IsError => Rcode is not (NoError or NxDomain);

    public bool IsTruncated => Flags.HasFlag(DnsHeaderBits.Truncated);

    public bool IsValidated => Flags.HasFlag(DnsHeaderBits.AuthenticData);

    /// <summary>Why the reply does not tell what the name holds, or null if it does.</summary>
    public string? Failure => Rcode switch
    {
        2 => "answered SERVFAIL",
        5 => "answered REFUSED",
        _ when IsError => $"answered with RCODE {Rcode}",
        _ when IsTruncated => "truncated its answer over TCP",
        NoError when IsReferral => "answered with a referral, so it does not recurse for this client",
        _ => null,
    };

    private int Rcode => (int)(Flags & DnsHeaderBits.Rcode);

    public static DnsReply FromHeader(ReadOnlySpan<byte> message) =>
        new((DnsHeaderBits)BinaryPrimitives.ReadUInt16BigEndian(message[2..]), [], IsReferral: false);

    /// <summary>Reads the answer and authority sections, which begin at the offset.</summary>
    /// <exception cref="InvalidDataException">They are damaged.</exception>
    public DnsReply WithRecords(ReadOnlySpan<byte> message, int offset)
    {
        var rest = message[offset..];
        var answers = ReadSection(ref rest, BinaryPrimitives.ReadUInt16BigEndian(message[6..]));
        var authorities = ReadSection(ref rest, BinaryPrimitives.ReadUInt16BigEndian(message[8..]));
        return this with
        {
            // A record's name is not compared, since it may be an alias's target and an entry names itself.
            Texts = [.. answers.Where(record => record.Type == TxtType).Select(record => JoinStrings(record.Data))],

            // RFC 2308 §2.2: NS records without an SOA make an empty reply a referral, and not an absence.
            IsReferral = answers.Count == 0 && !Flags.HasFlag(DnsHeaderBits.Authoritative)
                && authorities.Exists(record => record.Type == NsType)
                && !authorities.Exists(record => record.Type == SoaType),
        };
    }

    private static List<(int Type, byte[] Data)> ReadSection(ref ReadOnlySpan<byte> rest, int count)
    {
        var records = new List<(int, byte[])>();
        while (records.Count < count)
        {
            SkipName(ref rest);

            // These are the type, the class, the TTL and the length of the data.
            var fields = Take(ref rest, 10);
            var data = Take(ref rest, BinaryPrimitives.ReadUInt16BigEndian(fields[8..]));
            records.Add((BinaryPrimitives.ReadUInt16BigEndian(fields), data.ToArray()));
        }

        return records;
    }

    /// <summary>A name ends with an empty label or a pointer. No pointer is followed, so none can loop.</summary>
    private static void SkipName(ref ReadOnlySpan<byte> rest)
    {
        const int pointer = 0xc0;
        while (Take(ref rest, 1)[0] is > 0 and var length)
        {
            if (length >= pointer)
            {
                Take(ref rest, 1);
                return;
            }

            Take(ref rest, length);
        }
    }

    private static string JoinStrings(ReadOnlySpan<byte> data)
    {
        var text = new StringBuilder();
        while (!data.IsEmpty)
        {
            var length = Take(ref data, 1)[0];
            text.Append(Encoding.Latin1.GetString(Take(ref data, length)));
        }

        return text.ToString();
    }

    private static ReadOnlySpan<byte> Take(scoped ref ReadOnlySpan<byte> rest, int length)
    {
        var taken = length <= rest.Length ? rest[..length] : throw new InvalidDataException("its reply is damaged");
        rest = rest[length..];
        return taken;
    }
}
