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
    private readonly Func<SigningKey> _currentKey;
    private readonly DataSerializer _serializer;
    private readonly TimeProvider _clock;

    public TokenSigner(IdentityOptions identity, JsonSerializerOptions? serializerOptions, TimeProvider clock)
    {
        _region = Settings.Parse(identity.Region, "WhoAmI.Region", Names.ParseLabel);
        _capability = Settings.Parse(identity.Capability, "WhoAmI.Capability", Names.ParseLabel);

        // Some verifiers compare a token's registry letter for letter, so the URL is checked but sent as given.
        _registry = Whitespace.Trim(identity.Registry ?? "");
        Settings.Parse(_registry, "WhoAmI.Registry", RegistryUrl.Normalize);

        _currentKey = SigningKey.Of(identity);
        _serializer = new DataSerializer(serializerOptions);
        _clock = clock;
    }

    public string Sign(object? data, string? audience, TimeSpan? lifetime)
    {
        var key = _currentKey();
        var input = WriteSigningInput(key.Algorithm, data, audience, lifetime);
        return Complete(input, key.Sign(Encoding.ASCII.GetBytes(input)));
    }

    public async Task<string> SignAsync(
        object? data, string? audience, TimeSpan? lifetime, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var key = _currentKey();
        var input = WriteSigningInput(key.Algorithm, data, audience, lifetime);
        var signature = await key.SignAsync(Encoding.ASCII.GetBytes(input), cancellationToken).ConfigureAwait(false);
        return Complete(input, signature);
    }

    private static string Complete(string signingInput, byte[] signature)
    {
        var token = $"{signingInput}.{Base64Url.EncodeToString(signature)}";
        try
        {
            // A token that verifiers would refuse for its size or depth is refused here, where it can be fixed.
            Token.Parse(token);
            return token;
        }
        catch (RegionException error)
        {
            throw CannotSign(error);
        }
    }

    private static RegionException CannotSign(Exception error) =>
        new(RegionErrorCodes.InvalidValue, $"cannot sign this data: {error.Message}", error);

    private string WriteSigningInput(string algorithm, object? data, string? audience, TimeSpan? lifetime)
    {
        Settings.Optional(audience, nameof(audience));
        var span = Settings.InRange(
            lifetime ?? DefaultLifetime, nameof(lifetime), Settings.OneMillisecond, Settings.OneDay);
        try
        {
            var header = Encoding.UTF8.GetBytes($$"""{"alg":"{{algorithm}}","typ":"JWT"}""");
            var payload = WritePayload(data, audience, _clock.NowMs() + (long)span.TotalMilliseconds);
            return $"{Base64Url.EncodeToString(header)}.{Base64Url.EncodeToString(payload)}";
        }
        catch (Exception error)
            when (error is JsonException or NotSupportedException or ArgumentException or InvalidOperationException)
        {
            throw CannotSign(error);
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

        // A stock JWT library reads only this, and should accept the token for as long as a verifier does by default.
        json.WriteNumber(
            "exp", (long)Math.Ceiling((expires + RegionsOptions.DefaultTolerance.TotalMilliseconds) / 1000));
        json.WritePropertyName("data");
        _serializer.Write(json, data);
        json.WriteEndObject();
        json.Flush();
        return buffer.WrittenSpan;
    }
}
