using System.Globalization;
using Microsoft.Extensions.Configuration;
using RegionRegistry.Input;

namespace RegionRegistry.AspNetCore;

/// <summary>
/// Binds options from configuration, and refuses what the ordinary binder would ignore or misread. Otherwise a
/// misspelt name would turn a protection off, and a cache duration of "1" would mean a day. The table that accepts a
/// name also sets its option, without reflection, so that trimming cannot make a setting count for nothing.
/// </summary>
internal static class StrictBinder
{
    public static void Bind(IConfiguration configuration, RegionsOptions options) => BindMembers(configuration, new()
    {
        [nameof(options.WhoAmI)] = value => options.WhoAmI = value.GetChildren().Any() || value.Value?.Length > 0
            ? Identity(value, options.WhoAmI ?? new())
            : options.WhoAmI,
        [nameof(options.AcceptableRegistries)] = value =>
            options.AcceptableRegistries = Append(options.AcceptableRegistries, value, Registry),
        [nameof(options.Audience)] = value => options.Audience = Text(value),
        [nameof(options.Allow)] = value => options.Allow = Append(options.Allow, value, Item),
        [nameof(options.ExpiryTolerance)] = value => options.ExpiryTolerance = Duration(value),
        [nameof(options.MaxLifetime)] = value => options.MaxLifetime = Duration(value),
        [nameof(options.ReplayAttackMitigation)] = value => options.ReplayAttackMitigation = Flag(value),
    });

    private static IdentityOptions Identity(IConfigurationSection section, IdentityOptions options)
    {
        BindObject(section, new()
        {
            [nameof(options.Region)] = value => options.Region = Text(value),
            [nameof(options.Capability)] = value => options.Capability = Text(value),
            [nameof(options.Registry)] = value => options.Registry = Text(value),
            [nameof(options.PrivateKey)] = value => options.PrivateKey = Text(value),
            [nameof(options.PrivateKeyFile)] = value => options.PrivateKeyFile = Text(value),
            [nameof(options.PublicKey)] = value => options.PublicKey = Text(value),
        });
        return options;
    }

    private static RegistryOptions Registry(IConfigurationSection section)
    {
        var options = new RegistryOptions();
        BindObject(section, new()
        {
            [nameof(options.Url)] = value => options.Url = Text(value),
            [nameof(options.PublicKeys)] = value => options.PublicKeys = Append([], value, Item),
            [nameof(options.PublicKeyFiles)] = value => options.PublicKeyFiles = Append([], value, Item),
            [nameof(options.Issuer)] = value => options.Issuer = Text(value),
            [nameof(options.CacheDuration)] = value => options.CacheDuration = Duration(value),
            [nameof(options.StaleIfError)] = value => options.StaleIfError = Duration(value),
            [nameof(options.Timeout)] = value => options.Timeout = Duration(value),
            [nameof(options.Resolvers)] = value => options.Resolvers = Append([], value, Item),
            [nameof(options.Dnssec)] = value => options.Dnssec = Flag(value),
            [nameof(options.Data)] = value => options.Data = Text(value),
            [nameof(options.File)] = value => options.File = Text(value),
            [nameof(options.AllowUnsigned)] = value => options.AllowUnsigned = Flag(value),
        });
        return options;
    }

    private static void BindObject(IConfigurationSection section, Setters setters) =>
        BindMembers(
            string.IsNullOrEmpty(section.Value) ? section : throw Invalid(section, "must be an object"), setters);

    private static void BindMembers(IConfiguration configuration, Setters setters)
    {
        foreach (var section in configuration.GetChildren())
        {
            var set = setters.GetValueOrDefault(section.Key)
                ?? throw Invalid(section, $"is not a setting; use one of: {string.Join(", ", setters.Keys)}");
            set(section);
        }
    }

    private static List<T> Append<T>(
        IList<T>? earlier, IConfigurationSection section, Func<IConfigurationSection, T> read)
    {
        // An empty JSON list has an empty string as its value. Null and {} have no value and no items.
        var items = section.GetChildren().ToArray();
        var isList = section.Value is "" || (section.Value is null && items.Length > 0);
        return isList && items.All(item => item.Key.All(char.IsAsciiDigit))
            ? [.. earlier ?? [], .. items.Select(read)]
            : throw Invalid(section, "must be a list");
    }

    private static string? Text(IConfigurationSection section) =>
        section.GetChildren().Any() ? throw Invalid(section, "must be text") : section.Value;

    private static string Item(IConfigurationSection section) => Text(section) ?? "";

    private static bool Flag(IConfigurationSection section) =>
        bool.TryParse(section.Value, out var flag) ? flag : throw Invalid(section, "must be true or false");

    private static TimeSpan Duration(IConfigurationSection section) =>
        section.Value.AsSpan().Count(':') == 2
        && TimeSpan.TryParse(section.Value, CultureInfo.InvariantCulture, out var duration)
            ? duration
            : throw Invalid(section, "must be hours, minutes and seconds, such as \"00:00:30\"");

    private static RegionException Invalid(IConfigurationSection section, string cause) =>
        Settings.Invalid($"{section.Path} {cause}");

    private sealed class Setters()
        : Dictionary<string, Action<IConfigurationSection>>(StringComparer.OrdinalIgnoreCase);
}
