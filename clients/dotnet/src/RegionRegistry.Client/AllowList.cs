using System.IO.Enumeration;
using RegionRegistry.Input;

namespace RegionRegistry;

/// <summary>Says which callers may call.</summary>
/// <example><code>new AllowList("prod/api", "prod/billing-*", "staff/*")</code></example>
public sealed class AllowList
{
    private const int MaxWildcardsPerName = 2;

    private readonly (string Region, string Capability)[] _patterns;

    /// <summary>Reads a list of patterns. An empty list allows nobody.</summary>
    /// <param name="patterns">
    /// Case-sensitive <c>region/capability</c> patterns. A <c>*</c> stands for any run of characters, at most twice
    /// in each name.
    /// </param>
    /// <exception cref="RegionException">A pattern is not well formed.</exception>
    public AllowList(params IEnumerable<string> patterns)
    {
        ArgumentNullException.ThrowIfNull(patterns);
        _patterns = [.. patterns.Select(ParsePattern)];
    }

    /// <summary>The URL of the one registry whose names the patterns mean. The default is any acceptable one.</summary>
    public string? Registry
    {
        get;
        init => field = value is null ? null : Settings.Parse(value, nameof(Registry), RegistryUrl.Normalize);
    }

    /// <summary>Whether a verified caller matches one of the patterns.</summary>
    /// <param name="caller">The result of a verification.</param>
    public bool Allows(RegionResponse caller)
    {
        ArgumentNullException.ThrowIfNull(caller);
        return (Registry is null || Registry == caller.Registry) && _patterns.Any(pattern =>
            Matches(pattern.Region, caller.Region) && Matches(pattern.Capability, caller.Capability));
    }

    private static bool Matches(string pattern, string name) =>
        FileSystemName.MatchesSimpleExpression(pattern, name, ignoreCase: false);

    private static (string, string) ParsePattern(string? text) =>
        text?.Trim().Split('/') is [var region, var capability] && IsNamePattern(region) && IsNamePattern(capability)
            ? (region, capability)
            : throw Settings.Invalid(
                $"{Messages.Quote(text ?? "")} is not a REGION/CAPABILITY pattern, such as prod/api or staff/*");

    private static bool IsNamePattern(string text) =>
        Names.IsLabel(text.Replace('*', '_')) && text.AsSpan().Count('*') <= MaxWildcardsPerName;
}
