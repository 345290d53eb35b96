namespace RegionRegistry.Input;

/// <summary>Checks of options. Each error begins with the name of the option.</summary>
internal static class Settings
{
    public static readonly TimeSpan OneMillisecond = TimeSpan.FromMilliseconds(1);
    public static readonly TimeSpan OneDay = TimeSpan.FromDays(1);

    public static RegionException Invalid(string message) => new(RegionErrorCodes.InvalidSettings, message);

    public static string Required(string? text, string name) =>
        string.IsNullOrEmpty(text) ? throw Invalid($"{name} is missing or empty") : text;

    /// <summary>An empty text is refused, since an unset variable must not turn a protection off.</summary>
    public static string? Optional(string? text, string name) => text is null ? null : Required(text, name);

    /// <summary>
    /// For options that stand in for each other. An environment can empty a value, but cannot remove it.
    /// </summary>
    public static string? NullIfEmpty(string? text) => text is "" ? null : text;

    /// <summary>The items of a list that have not been emptied, each with its name for errors.</summary>
    public static IEnumerable<(string Text, string Name)> Items(IList<string>? list, string name) =>
        (list ?? []).Select((text, index) => (Text: text, Name: $"{name}[{index}]"))
            .Where(item => !string.IsNullOrEmpty(item.Text));

    public static TimeSpan InRange(TimeSpan value, string name, TimeSpan least, TimeSpan most) =>
        value >= least && value <= most ? value : throw Invalid($"{name} is {value}, outside {least} to {most}");

    /// <summary>Parses a required option with a function that throws <see cref="FormatException"/>.</summary>
    public static T Parse<T>(string? text, string name, Func<string, T> parse)
    {
        try
        {
            return parse(Required(text, name));
        }
        catch (FormatException error)
        {
            throw Invalid($"{name} {error.Message}");
        }
    }
}
