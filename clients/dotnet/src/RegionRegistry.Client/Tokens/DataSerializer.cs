using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace RegionRegistry.Tokens;

/// <summary>
/// Writes the data of a token. JSON's own types need no reflection, so they work in a trimmed program.
/// </summary>
internal sealed partial class DataSerializer(JsonSerializerOptions? given)
{
    private readonly JsonSerializerOptions _options = ReadOnly(new(given ?? new())
    {
        // The serializer counts the payload's own object and the innermost value as levels too.
        MaxDepth = Jws.MaxDepth + 2,
        TypeInfoResolver = JsonTypeInfoResolver.Combine(given?.TypeInfoResolver ?? Reflection(), JsonTypes.Default),
    });

    public void Write(Utf8JsonWriter json, object? data) =>
        JsonSerializer.Serialize(json, data, _options.GetTypeInfo(typeof(object)));

    /// <summary>Options keep what they have learnt about a type only once they are read-only.</summary>
    private static JsonSerializerOptions ReadOnly(JsonSerializerOptions options)
    {
        options.MakeReadOnly();
        return options;
    }

    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "Trimming turns the switch off.")]
    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "Native AOT turns the switch off.")]
    private static IJsonTypeInfoResolver? Reflection() =>
        JsonSerializer.IsReflectionEnabledByDefault ? JsonSerializerOptions.Default.TypeInfoResolver : null;

    [JsonSourceGenerationOptions(GenerationMode = JsonSourceGenerationMode.Metadata)]
    [JsonSerializable(typeof(object))]
    [JsonSerializable(typeof(string))]
    [JsonSerializable(typeof(bool))]
    [JsonSerializable(typeof(int))]
    [JsonSerializable(typeof(long))]
    [JsonSerializable(typeof(double))]
    [JsonSerializable(typeof(decimal))]
    [JsonSerializable(typeof(JsonElement))]
    [JsonSerializable(typeof(JsonDocument))]
    [JsonSerializable(typeof(JsonNode))]
    [JsonSerializable(typeof(JsonObject))]
    [JsonSerializable(typeof(JsonArray))]
    [JsonSerializable(typeof(JsonValue))]
    private sealed partial class JsonTypes : JsonSerializerContext;
}
