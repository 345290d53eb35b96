using System.Text;
using System.Text.RegularExpressions;
using RegionRegistry.Input;

namespace RegionRegistry.Keys;

/// <summary>Reads a key as people paste it. No error quotes the key.</summary>
internal static partial class PastedKey
{
    public const int MaxLength = 64 * 1024;

    /// <summary>Parses a key from the options, and names the option in any error.</summary>
    public static T Parse<T>(string? text, string name, Func<string, T> parse)
    {
        try
        {
            return parse(Settings.Required(text, name));
        }
        catch (FormatException error)
        {
            throw new RegionException(RegionErrorCodes.InvalidKey, $"{name} {error.Message}");
        }
    }

    /// <summary>
    /// Undoes what pasting does to a key: quotes, <c>\n</c> spelt out, folded lines, lost BEGIN and END lines, or
    /// base64 over the whole PEM text.
    /// </summary>
    /// <exception cref="FormatException">The text holds no single key.</exception>
    public static byte[] ToDer(string pasted)
    {
        if (pasted.Length > MaxLength)
        {
            throw new FormatException("is too long to be a key");
        }

        var text = Whitespace.Trim(SpeltLineEnd().Replace(pasted, "\n"));
        if (text is ['"', .., '"'] or ['\'', .., '\''])
        {
            text = text[1..^1];
        }

        if (FindMistake(text) is { } mistake)
        {
            throw new FormatException(mistake);
        }

        if (!text.Contains("-----", StringComparison.Ordinal))
        {
            var isEncodedPem = text.StartsWith("LS0tLS1CRUdJTi", StringComparison.Ordinal);
            return isEncodedPem ? ToDer(Encoding.UTF8.GetString(DecodeBase64(text))) : DecodeBase64(text);
        }

        var blocks = PemBlock().Matches(text).Where(block => !EcParameters().IsMatch(block.Groups["label"].Value));
        return blocks.ToArray() switch
        {
            [var block] when block.Groups["end"].Success => DecodeBase64(block.Groups["body"].Value),
            [_, _, ..] => throw new FormatException("holds more than one key; give each alone"),
            _ => throw new FormatException("is cut short or damaged; paste it whole, from -----BEGIN to -----END"),
        };
    }

    private static string? FindMistake(string text) => text switch
    {
        "" => "is empty",
        _ when KeyPath().IsMatch(text) => "looks like a path; use PrivateKeyFile or PublicKeyFiles for that",
        _ when OpenSsh().IsMatch(text) => "is an OpenSSH key; make a PEM pair with \"region-registry keygen\"",
        _ when Encrypted().IsMatch(text) => "is an encrypted private key; decrypt it with \"openssl pkey\"",
        _ when text.Contains("BEGIN CERTIFICATE", StringComparison.Ordinal) =>
            "is a certificate; take its key with \"openssl x509 -pubkey -noout\"",
        _ => null,
    };

    private static byte[] DecodeBase64(string body)
    {
        var base64 = string.Concat(body.Where(character => !char.IsWhiteSpace(character))).TrimEnd('=');
        var bytes = new byte[base64.Length];
        return Convert.TryFromBase64String(base64.PadRight((base64.Length + 3) / 4 * 4, '='), bytes, out var length)
            ? bytes[..length]
            : throw new FormatException("is not a PEM key; paste it whole, from -----BEGIN to -----END");
    }

    [GeneratedRegex(@"(?<!\\)\\+[nr]")]
    private static partial Regex SpeltLineEnd();

    [GeneratedRegex(@"^\S{1,200}\.(pub|key|pem)\z")]
    private static partial Regex KeyPath();

    [GeneratedRegex("^(ssh-|ecdsa-sha2-)|BEGIN OPENSSH")]
    private static partial Regex OpenSsh();

    [GeneratedRegex("ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED")]
    private static partial Regex Encrypted();

    [GeneratedRegex(@"^EC\s+PARAMETERS\z")]
    private static partial Regex EcParameters();

    [GeneratedRegex(@"-----BEGIN\s(?<label>[A-Z\s]+)-----(?<body>[^-]*)(?<end>-----END\s[A-Z\s]+-----)?")]
    private static partial Regex PemBlock();
}
