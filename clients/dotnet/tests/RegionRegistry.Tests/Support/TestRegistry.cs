using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;

namespace RegionRegistry.Tests.Support;

/// <summary>A DNS registry on loopback that lists london1/api, with a clock of its own.</summary>
internal sealed class TestRegistry : IDisposable
{
    public const string Url = "dns://registry.example.com";
    public const string ApiName = "api.capability.london1.registry.example.com";
    public const long Never = 253402300799000;

    public static readonly ECDsa RegistryKey = ECDsa.Create(ECCurve.NamedCurves.nistP521);
    public static readonly ECDsa CallerKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);
    public static readonly ECDsa OtherKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);

    private static readonly string RegionEntry = SignEntry(new { id = "london1", active = true, exp = Never });
    private static readonly string ApiEntry = Capability(CallerKey.ExportSubjectPublicKeyInfoPem());

    public TestRegistry()
    {
        Server.Records["_region.london1.registry.example.com"] = [RegionEntry];
        Server.Records[ApiName] = [ApiEntry];
        Settings = new()
        {
            Url = Url,
            PublicKeys = { RegistryKey.ExportSubjectPublicKeyInfoPem() },
            Resolvers = { Server.Address },
            Timeout = TimeSpan.FromSeconds(30),
        };
        Options = new() { WhoAmI = Identity(), AcceptableRegistries = { Settings }, TimeProvider = Clock };
    }

    public TxtServer Server { get; } = new();

    public TestClock Clock { get; } = new();

    public RegistryOptions Settings { get; }

    public RegionsOptions Options { get; }

    /// <summary>The client, which is made from <see cref="Options"/> when it is first used.</summary>
    public Regions Client => field ??= new Regions(Options);

    public int Lookups => Server.Queries.Count(query => query.Name == ApiName);

    public static IdentityOptions Identity(ECDsa? key = null, string capability = "api") => new()
    {
        Region = "london1",
        Capability = capability,
        Registry = Url,
        PrivateKey = (key ?? CallerKey).ExportPkcs8PrivateKeyPem(),
    };

    public static string Capability(string publickey, long exp = Never, bool active = true) =>
        SignEntry(new { region_id = "london1", capability = "api", publickey, active, exp });

    public static string Document(string? capability = null) =>
        $$"""{"regions":["{{RegionEntry}}"],"capabilities":["{{capability ?? ApiEntry}}"]}""";

    public string Token(ECDsa? key = null, string capability = "api", string? audience = null) =>
        new Regions(new() { WhoAmI = Identity(key, capability), TimeProvider = Clock })
            .Sign(new { videoid = "abc" }, audience);

    /// <summary>Verifies a new token, and gives "ok" or the code.</summary>
    public Task<string> Verify(ECDsa? key = null) => Client.VerifyAsync(Token(key)).Verdict();

    public void Publish(ECDsa key, long exp = Never) =>
        Server.Records[ApiName] = [Capability(key.ExportSubjectPublicKeyInfoPem(), exp)];

    public void Revoke() => Server.Records[ApiName] = ["none"];

    public void Dispose() => Server.Dispose();

    public static string SignEntry(object claims, ECDsa? key = null)
    {
        var input = string.Join('.', new[] { new { alg = "ES512" }, claims }
            .Select(part => Base64Url.EncodeToString(JsonSerializer.SerializeToUtf8Bytes(part))));
        var signature = (key ?? RegistryKey).SignData(Encoding.ASCII.GetBytes(input), HashAlgorithmName.SHA512);
        return $"{input}.{Base64Url.EncodeToString(signature)}";
    }
}
