using System.Buffers;
using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using RegionRegistry.Input;
using RegionRegistry.Keys;

namespace RegionRegistry.Tokens;

/// <summary>Writes and signs the tokens of one identity.</summary>
internal sealed class TokenSigner
{
    private const int NonceBytes = 12;

    private static readonly TimeSpan DefaultLifetime = TimeSpan.FromSeconds(60);

    // The JSON is encoded as base64url, so escaping it for HTML would only make tokens longer.
    private static readonly JsonWriterOptions WriterOptions =
        new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping, MaxDepth = Jws.MaxDepth + 1 };

    private readonly string _region;
    private readonly string _capability;
    private readonly string _registry;
    private readonly PrivateKey _key;
    private readonly string _encodedHeader;
    private readonly JsonSerializerOptions _serializerOptions;
    private readonly TimeProvider _clock;

    public TokenSigner(IdentityOptions identity, JsonSerializerOptions? serializerOptions, TimeProvider clock)
    {
        _region = Settings.Parse(identity.Region, "WhoAmI.Region", Names.ParseLabel);
        _capability = Settings.Parse(identity.Capability, "WhoAmI.Capability", Names.ParseLabel);

        // Some verifiers compare a token's registry letter for letter, so the URL is checked but sent as given.
        _registry = Whitespace.Trim(identity.Registry ?? "");
        Settings.Parse(_registry, "WhoAmI.Registry", RegistryUrl.Normalize);

        _key = identity switch
        {
            { PrivateKeyFile: null } => PastedKey.Parse(identity.PrivateKey, "WhoAmI.PrivateKey", PrivateKey.Parse),
            { PrivateKey: null } =>
                PastedKey.ReadFile(identity.PrivateKeyFile, "WhoAmI.PrivateKeyFile", PrivateKey.Parse),
            _ => throw Settings.Invalid("WhoAmI has both PrivateKey and PrivateKeyFile; keep one"),
        };
        _encodedHeader =
            Base64Url.EncodeToString(Encoding.UTF8.GetBytes($$"""{"alg":"{{_key.Algorithm}}","typ":"JWT"}"""));

        // The serializer counts the payload's own object and the innermost value as levels too.
        _serializerOptions = new(serializerOptions ?? JsonSerializerOptions.Default) { MaxDepth = Jws.MaxDepth + 2 };
        _clock = clock;
    }

    public string Sign(object? data, string? audience, TimeSpan? lifetime)
    {
        Settings.Optional(audience, nameof(audience));
        var span = Settings.InRange(
            lifetime ?? DefaultLifetime, nameof(lifetime), Settings.OneMillisecond, Settings.OneDay);
        try
        {
            var payload = WritePayload(data, audience, _clock.NowMs() + (long)span.TotalMilliseconds);
            var signingInput = $"{_encodedHeader}.{Base64Url.EncodeToString(payload)}";
            var token = $"{signingInput}.{Base64Url.EncodeToString(_key.Sign(Encoding.ASCII.GetBytes(signingInput)))}";

            // A token that verifiers would refuse for its size or depth is refused here, where it can be fixed.
            Token.Parse(token);
            return token;
        }
        catch (Exception error) when (error is RegionException or JsonException
            or NotSupportedException or ArgumentException or InvalidOperationException)
        {
            throw new RegionException(RegionErrorCodes.InvalidValue, $"cannot sign this data: {error.Message}", error);
        }
    }

    private ReadOnlySpan<byte> WritePayload(object? data, string? audience, long expires)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(buffer, WriterOptions);
        json.WriteStartObject();
        json.WriteStartObject("regionmeta");
        json.WriteString("id", _region);
        json.WriteString("capability", _capability);
        json.WriteString("registry", _registry);
        json.WriteNumber("expires", expires);
        if (audience is not null)
        {
            json.WriteString("audience", audience);
        }

        json.WriteString("nonce", Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(NonceBytes)));
        json.WriteEndObject();
        json.WritePropertyName("data");
        JsonSerializer.Serialize(json, data, _serializerOptions);
        json.WriteEndObject();
        json.Flush();
        return buffer.WrittenSpan;
    }
}
