using System.Globalization;
using System.Text.Json;

namespace RegionRegistry.Input;

/// <summary>
/// Reads JSON as JavaScript does, so that both clients see the same values: names are case-sensitive, the last of
/// two equal names counts, and numbers are doubles. A missing member is an element of kind Undefined.
/// </summary>
internal static class Json
{
    private const int EscapeLength = 6;

    /// <summary>Parses valid UTF-8, which it may overwrite.</summary>
    /// <exception cref="JsonException">The bytes are not JSON.</exception>
    public static JsonElement Parse(Span<byte> utf8, JsonDocumentOptions options)
    {
        ReplaceLoneSurrogates(utf8);
        return JsonElement.Parse(utf8, options);
    }

    public static JsonElement Member(this JsonElement element, ReadOnlySpan<byte> name) =>
        element.ValueKind == JsonValueKind.Object && element.TryGetProperty(name, out var member) ? member : default;

    public static bool IsPresent(this JsonElement element) => element.ValueKind != JsonValueKind.Undefined;

    public static string? AsString(this JsonElement element) =>
        element.ValueKind == JsonValueKind.String ? element.GetString() : null;

    public static double? AsTime(this JsonElement element) =>
        element.ValueKind == JsonValueKind.Number
        && element.TryGetDouble(out var time)
        && Math.Abs(time) <= EpochTime.Limit ? time : null;

    /// <summary>
    /// JavaScript writes half of a surrogate pair as an escape, for example when a string was cut in the middle of
    /// an emoji. System.Text.Json parses that, but throws when the string is read, so it is changed to U+FFFD.
    /// </summary>
    private static void ReplaceLoneSurrogates(Span<byte> rest)
    {
        while (rest.IndexOf((byte)'\\') is >= 0 and var backslash)
        {
            rest = rest[backslash..];
            var unit = ReadEscape(rest);
            var isPair = char.IsHighSurrogate(unit) && char.IsLowSurrogate(ReadEscape(rest[EscapeLength..]));
            if (char.IsSurrogate(unit) && !isPair)
            {
                @"\ufffd"u8.CopyTo(rest);
            }

            rest = rest[Math.Min(rest.Length, isPair ? 2 * EscapeLength : 2)..];
        }
    }

    /// <summary>The code unit of a <c>\uXXXX</c> escape at the start of the text, or else zero.</summary>
    private static char ReadEscape(ReadOnlySpan<byte> text) =>
        text.Length >= EscapeLength
        && text.StartsWith(@"\u"u8)
        && ushort.TryParse(text[2..EscapeLength], NumberStyles.AllowHexSpecifier, null, out var unit)
            ? (char)unit
            : '\0';
}
