using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace RegionRegistry.Input;

/// <summary>The names of regions, capabilities and DNS hosts.</summary>
internal static partial class Names
{
    public const int MaxDnsNameLength = 253;

    private static readonly SearchValues<char> LabelCharacters =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-");

    /// <summary>Whether the text is a well-formed region id or capability name.</summary>
    public static bool IsLabel(string text) =>
        text.Length is >= 1 and <= 63 && !text.AsSpan().ContainsAnyExcept(LabelCharacters);

    public static string ParseLabel(string text) => IsLabel(text.Trim())
        ? text.Trim()
        : throw new FormatException($"{Messages.Quote(text)} is not 1 to 63 letters, digits, \"_\" or \"-\"");

    /// <summary>A host name in lower case and Punycode, without <c>dns://</c> or a final dot.</summary>
    public static string ParseHost(string text)
    {
        var host = ToAscii(Host().Match(Whitespace.Trim(text)).Groups["host"].Value);
        var labels = host.Split('.');
        return host.Length <= MaxDnsNameLength && labels.All(IsLabel) && !labels[^1].All(char.IsAsciiDigit)
            ? host
            : throw new FormatException($"{Messages.Quote(text)} is not a DNS name, such as registry.example.com");
    }

    private static string ToAscii(string host)
    {
        try
        {
            var lowerCase = host.ToLowerInvariant();
            return Ascii.IsValid(lowerCase) ? lowerCase : new IdnMapping().GetAscii(lowerCase);
        }
        catch (ArgumentException)
        {
            return "";
        }
    }

    [GeneratedRegex(@"^(?:[Dd][Nn][Ss]://)?(?<host>[\p{L}\p{N}\p{M}_.-]+?)\.?/?\z")]
    private static partial Regex Host();
}
