using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;

namespace RegionRegistry.Dns;

/// <summary>A query for the TXT records at one name, with a random id (RFC 1035 §4.1).</summary>
internal sealed class TxtQuery
{
    private readonly byte[] _question;

    /// <param name="name">A name of ASCII labels, without a final dot.</param>
    /// <param name="ednsBytes">The size of UDP reply to offer with EDNS, or null to ask without EDNS.</param>
    public TxtQuery(string name, int? ednsBytes)
    {
        const byte internetClass = 1;
        const byte optType = 41;

        // RFC 6840 §5.7: AD in a query asks whether the answer was validated, without asking for the signatures.
        const DnsHeaderBits flags = DnsHeaderBits.RecursionDesired | DnsHeaderBits.AuthenticData;

        var labels = name.Split('.').SelectMany(label => Encoding.ASCII.GetBytes(label).Prepend((byte)label.Length));
        _question = [.. labels, 0, .. TwoBytes(DnsReply.TxtType), .. TwoBytes(internetClass)];
        byte[] opt = ednsBytes is { } size ? [0, .. TwoBytes(optType), .. TwoBytes(size), 0, 0, 0, 0, 0, 0] : [];
        byte[] counts = [.. TwoBytes(1), .. TwoBytes(0), .. TwoBytes(0), .. TwoBytes(ednsBytes is null ? 0 : 1)];
        Bytes = [.. RandomNumberGenerator.GetBytes(2), .. TwoBytes((int)flags), .. counts, .. _question, .. opt];
    }

    public byte[] Bytes { get; }

    /// <summary>The query after its length, as TCP carries it.</summary>
    public byte[] Framed => [.. TwoBytes(Bytes.Length), .. Bytes];

    /// <summary>Gives null unless the message is a reply with this query's id and question (RFC 5452 §9.1).</summary>
    /// <exception cref="InvalidDataException">The message is the reply, and is damaged.</exception>
    public DnsReply? ReadReply(ReadOnlySpan<byte> message)
    {
        if (message.Length < DnsReply.HeaderLength || !message.StartsWith(Bytes.AsSpan(0, 2)))
        {
            return null;
        }

        var header = DnsReply.FromHeader(message);
        if ((header.Flags & (DnsHeaderBits.Response | DnsHeaderBits.Opcode)) != DnsHeaderBits.Response)
        {
            return null;
        }

        var end = DnsReply.HeaderLength + _question.Length;
        return BinaryPrimitives.ReadUInt16BigEndian(message[4..]) switch
        {
            // A server that cannot read a query may leave the question out. Such a reply says nothing about the name.
            0 when header.IsError || header.IsTruncated => header,
            1 when message.Length >= end && Ascii.EqualsIgnoreCase(message[DnsReply.HeaderLength..end], _question) =>
                header.IsError || header.IsTruncated ? header : header.WithRecords(message, end),
            _ => null,
        };
    }

    private static byte[] TwoBytes(int value) => [(byte)(value >> 8), (byte)value];
}
