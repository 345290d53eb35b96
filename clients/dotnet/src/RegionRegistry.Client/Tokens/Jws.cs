using System.Buffers;
using System.Buffers.Text;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;
using RegionRegistry.Input;

namespace RegionRegistry.Tokens;

/// <summary>A compact JWS (RFC 7515) whose signature has not been checked. Tokens and entries are both JWS.</summary>
internal sealed record Jws(JsonElement Header, JsonElement Payload, byte[] SigningInput, byte[] Signature)
{
    /// <summary>How deep a member of the header or the payload may be nested.</summary>
    public const int MaxDepth = 64;

    private static readonly JsonDocumentOptions JsonOptions = new() { MaxDepth = MaxDepth + 1 };

    private static readonly SearchValues<char> Alphabet =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.");

    public string? Algorithm { get; } = Header.Member("alg"u8).AsString();

    /// <summary>A <c>crit</c> header demands an extension, and none is supported.</summary>
    public bool HasCriticalHeader => Header.Member("crit"u8).IsPresent();

    /// <summary>The second part, as it was sent.</summary>
    public ReadOnlySpan<byte> EncodedPayload => SigningInput.AsSpan(SigningInput.IndexOf((byte)'.') + 1);

    /// <summary>Gives null if the text is not a JWS whose header and payload are JSON objects.</summary>
    public static Jws? Decode(ReadOnlySpan<char> text)
    {
        if (text.ContainsAnyExcept(Alphabet) || text.Count('.') != 2)
        {
            return null;
        }

        var (firstDot, lastDot) = (text.IndexOf('.'), text.LastIndexOf('.'));
        if (DecodeObject(text[..firstDot]) is not { } header
            || DecodeObject(text[(firstDot + 1)..lastDot]) is not { } payload)
        {
            return null;
        }

        var signingInput = new byte[lastDot];
        Encoding.ASCII.GetBytes(text[..lastDot], signingInput);
        return new Jws(header, payload, signingInput, DecodePart(text[(lastDot + 1)..]));
    }

    /// <summary>Gives no bytes for a part that is cut short or has spare bits set.</summary>
    private static byte[] DecodePart(ReadOnlySpan<char> part)
    {
        var bytes = new byte[Base64Url.GetMaxDecodedLength(part.Length)];
        return Base64Url.DecodeFromChars(part, bytes, out _, out _) == OperationStatus.Done ? bytes : [];
    }

    private static JsonElement? DecodeObject(ReadOnlySpan<char> part)
    {
        var utf8 = DecodePart(part);
        try
        {
            // System.Text.Json checks the UTF-8 of a string only when that string is read.
            return Utf8.IsValid(utf8) && Json.Parse(utf8, JsonOptions) is { ValueKind: JsonValueKind.Object } value
                ? value
                : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }
}
