using System.Text.RegularExpressions;

namespace RegionRegistry.Input;

/// <summary>Makes text from users and callers safe to put in an error message or a log.</summary>
internal static partial class Messages
{
    /// <summary>The text in quotes: shortened, without control characters, and hidden if it may be a secret.</summary>
    public static string Quote(string text, int maxLength = 70)
    {
        if (Secret().IsMatch(text.AsSpan(0, Math.Min(text.Length, maxLength + 64))))
        {
            return "(hidden: it looks like a key)";
        }

        var shown = text.Length > maxLength ? $"{text[..maxLength]}…" : text;
        return $"\"{Unprintable().Replace(shown, match => $"\\u{(int)match.Value[0]:x4}")}\"";
    }

    public static string QuotePath(string path) => Quote(path, 200);

    [GeneratedRegex(@"PRIVATE KEY|eyJ[\w-]{8}|(?=[a-z0-9+]*[A-Z])[A-Za-z0-9+]{40}|MC4CAQAw|LS0tLS1")]
    private static partial Regex Secret();

    [GeneratedRegex(@"[^\S ]|\p{C}")]
    private static partial Regex Unprintable();
}
