using System.Globalization;
using Microsoft.Extensions.Configuration;

namespace RegionRegistry.AspNetCore;

/// <summary>
/// Binds options from configuration, and refuses what the ordinary binder would ignore or misread. Otherwise a
/// misspelt name would turn a protection off, and a cache duration of "1" would mean a day.
/// </summary>
internal static class StrictBinder
{
    private static readonly Type[] Bindable = [typeof(string), typeof(bool), typeof(TimeSpan), typeof(IdentityOptions)];

    public static void Bind(IConfiguration configuration, RegionsOptions options)
    {
        CheckMembers(configuration, typeof(RegionsOptions));
        configuration.Bind(options);

        // An empty list must allow nobody, and not be mistaken for no list.
        if (configuration[nameof(options.Allow)] is "")
        {
            options.Allow ??= [];
        }
    }

    private static void CheckMembers(IConfiguration configuration, Type type)
    {
        var properties = type.GetProperties()
            .Select(property => (property.Name, Type: property.PropertyType))
            .Where(property => Bindable.Contains(property.Type) || ItemTypeOf(property.Type) is not null)
            .ToDictionary(property => property.Name, property => property.Type, StringComparer.OrdinalIgnoreCase);
        foreach (var section in configuration.GetChildren())
        {
            CheckValue(section, properties.GetValueOrDefault(section.Key)
                ?? throw Invalid(section, $"is not a setting; use one of: {string.Join(", ", properties.Keys)}"));
        }
    }

    private static void CheckValue(IConfigurationSection section, Type type)
    {
        if (ItemTypeOf(type) is { } itemType)
        {
            // An empty JSON list has an empty string as its value. Null and {} have no value and no items.
            Require(section.Value is "" || (section.Value is null && section.GetChildren().Any()), "must be a list");
            foreach (var item in section.GetChildren())
            {
                Require(item.Key.All(char.IsAsciiDigit), "must be a list");
                CheckValue(item, itemType);
            }
        }
        else if (type == typeof(string))
        {
            Require(!section.GetChildren().Any(), "must be text");
        }
        else if (type == typeof(bool))
        {
            Require(bool.TryParse(section.Value, out _), "must be true or false");
        }
        else if (type == typeof(TimeSpan))
        {
            Require(
                section.Value?.Count(character => character == ':') == 2
                    && TimeSpan.TryParse(section.Value, CultureInfo.InvariantCulture, out _),
                "must be hours, minutes and seconds, such as \"00:00:30\"");
        }
        else
        {
            Require(string.IsNullOrEmpty(section.Value), "must be an object");
            CheckMembers(section, type);
        }

        void Require(bool holds, string cause)
        {
            if (!holds)
            {
                throw Invalid(section, cause);
            }
        }
    }

    private static Type? ItemTypeOf(Type type) =>
        type.IsGenericType && type.GetGenericTypeDefinition() == typeof(IList<>) ? type.GenericTypeArguments[0] : null;

    private static RegionException Invalid(IConfigurationSection section, string cause) =>
        new(RegionErrorCodes.InvalidSettings, $"{section.Path} {cause}");
}
