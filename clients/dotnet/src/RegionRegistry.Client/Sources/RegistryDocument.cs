using System.Text;
using System.Text.Json;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>The JSON form of a registry, or of a part of one, indexed by the names that its entries claim.</summary>
internal sealed class RegistryDocument(ILookup<string?, UnverifiedEntry> entries) : IRegistrySource
{
    public const int MaxBytes = 256 * 1024 * 1024;

    private const int MaxDepth = 32;
    private const int MaxValues = 4_000_000;

    /// <summary>Reads JSON that may have comments and trailing commas. No error quotes a value.</summary>
    public static RegistryDocument Parse(string text, string name)
    {
        if (text.Length > MaxBytes)
        {
            throw Invalid(name, $"the document is larger than the limit of {MaxBytes / 1024 / 1024} MiB");
        }

        if (string.IsNullOrWhiteSpace(text))
        {
            throw Invalid(name, "the document is empty");
        }

        if (text.StartsWith("```", StringComparison.Ordinal))
        {
            throw Invalid(name, "the first line is a Markdown fence; remove it, and the one at the end");
        }

        var root = ParseJson(Encoding.UTF8.GetBytes(text.TrimStart('\ufeff')), name);
        var lists = Array.FindAll([root.Member("regions"u8), root.Member("capabilities"u8)], Json.IsPresent);
        if (lists.Length == 0 || lists.Any(list => list.ValueKind != JsonValueKind.Array))
        {
            throw Invalid(
                name, "this is not a registry document, an object with the lists \"regions\" and \"capabilities\"");
        }

        return new RegistryDocument(lists
            .SelectMany(list => list.EnumerateArray())
            .Select(UnverifiedEntry.FromItem)
            .OfType<UnverifiedEntry>()
            .ToLookup(entry => entry.Id));
    }

    public LookupResult Find(CallerId caller) => new(entries[caller.Region], entries[caller.ToString()]);

    public ValueTask<LookupResult> LookUpAsync(CallerId caller) => ValueTask.FromResult(Find(caller));

    private static JsonElement ParseJson(byte[] utf8, string name)
    {
        try
        {
            CheckValueCount(utf8, name);
            return Json.Parse(utf8, new JsonDocumentOptions
            {
                AllowDuplicateProperties = false,
                AllowTrailingCommas = true,
                CommentHandling = JsonCommentHandling.Skip,
                MaxDepth = MaxDepth,
            });
        }
        catch (JsonException error)
        {
            // The parser's own message is left out, because it can quote the text.
            throw error.LineNumber is { } line
                ? Invalid(
                    $"{name}:{line + 1}:{error.BytePositionInLine + 1}",
                    $"this is not valid JSON, or is nested deeper than the limit of {MaxDepth} levels")
                : Invalid(name, "an object has two members with the same name; keep one");
        }
    }

    private static void CheckValueCount(byte[] utf8, string name)
    {
        var reader = new Utf8JsonReader(
            utf8,
            new() { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip, MaxDepth = MaxDepth });
        var count = 0;
        while (reader.Read())
        {
            var isValue = reader.TokenType
                is not (JsonTokenType.PropertyName or JsonTokenType.EndObject or JsonTokenType.EndArray);
            if (isValue && ++count > MaxValues)
            {
                throw Invalid(name, $"the document has more than the limit of {MaxValues} values");
            }
        }
    }

    private static RegionException Invalid(string place, string cause) =>
        new(RegionErrorCodes.InvalidFile, $"{place}: {cause}");
}
