// Measures a warm VerifyAsync beside ECDsa.VerifyData on the same token. The two take turns in short rounds, so that
// other load on the machine slows both alike, and the result is the median of the rounds' ratios.
using System.Buffers.Text;
using System.Diagnostics;
using System.Net;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using RegionRegistry;

const double Target = 0.9;
const int WarmUpRounds = 500;
const int Rounds = 1500;
const int CallsPerRound = 4;
const string Url = "https://registry.example.com";

using var registryKey = ECDsa.Create(ECCurve.NamedCurves.nistP521);
var meetsTarget = true;
Console.WriteLine("Key    VerifyData  VerifyAsync  Ratio (quartiles)");
await MeasureAsync("P-521", ECCurve.NamedCurves.nistP521, HashAlgorithmName.SHA512);
await MeasureAsync("P-384", ECCurve.NamedCurves.nistP384, HashAlgorithmName.SHA384);
await MeasureAsync("P-256", ECCurve.NamedCurves.nistP256, HashAlgorithmName.SHA256);
Console.WriteLine(meetsTarget ? $"Every ratio is at least {Target}." : $"A ratio is below {Target}.");
return meetsTarget ? 0 : 1;

async Task MeasureAsync(string name, ECCurve curve, HashAlgorithmName digest)
{
    using var key = ECDsa.Create(curve);
    var regions = CreateClient(key);
    var token = regions.Sign(new { videoid = "abc" }, audience: "api");
    var signed = Encoding.ASCII.GetBytes(token[..token.LastIndexOf('.')]);
    var signature = Base64Url.DecodeFromChars(token.Split('.')[2]);
    using var publicKey = ECDsa.Create(key.ExportParameters(includePrivateParameters: false));

    Task VerifyBare() => publicKey.VerifyData(signed, signature, digest)
        ? Task.CompletedTask
        : throw new CryptographicException("the signature is wrong");
    Task VerifyToken() => regions.VerifyAsync(token);

    var rounds = new List<(double Bare, double Client)>();
    for (var round = 0; round < WarmUpRounds + Rounds; round++)
    {
        // Each side goes first in half of the rounds.
        var (first, second) = round % 2 == 0
            ? (await TimeAsync(VerifyBare), await TimeAsync(VerifyToken))
            : (await TimeAsync(VerifyToken), await TimeAsync(VerifyBare));
        rounds.Add(round % 2 == 0 ? (first, second) : (second, first));
    }

    double Quartile(int number, Func<(double Bare, double Client), double> value) =>
        rounds.Skip(WarmUpRounds).Select(value).Order().ElementAt(Rounds * number / 4);
    double Ratio(int quartile) => Quartile(quartile, round => round.Bare / round.Client);

    meetsTarget &= Ratio(2) >= Target;
    Console.WriteLine(
        $"{name}  {Quartile(2, round => round.Bare),7:F1} µs  {Quartile(2, round => round.Client),8:F1} µs"
        + $"  {Ratio(2):F3} ({Ratio(1):F3} to {Ratio(3):F3})");
}

// Gives the microseconds that one call takes.
static async Task<double> TimeAsync(Func<Task> call)
{
    var start = Stopwatch.GetTimestamp();
    for (var count = 0; count < CallsPerRound; count++)
    {
        await call();
    }

    return Stopwatch.GetElapsedTime(start).TotalMicroseconds / CallsPerRound;
}

// DNS and HTTPS registries share one cache, so a warm verification is the same for both.
Regions CreateClient(ECDsa key)
{
    const long exp = 253402300799000;
    var publickey = key.ExportSubjectPublicKeyInfoPem();
    var api = new { region_id = "london1", capability = "api", publickey, active = true, exp };
    var document = JsonSerializer.Serialize(new
    {
        regions = new[] { SignEntry(new { id = "london1", active = true, exp }) },
        capabilities = new[] { SignEntry(api) },
    });
    var pem = key.ExportPkcs8PrivateKeyPem();
    return new Regions(new RegionsOptions
    {
        WhoAmI = new() { Region = "london1", Capability = "api", Registry = Url, PrivateKey = pem },
        AcceptableRegistries =
        {
            new()
            {
                Url = Url,
                PublicKeys = { registryKey.ExportSubjectPublicKeyInfoPem() },
                HttpHandler = new FixedAnswer(document),
            },
        },
        Audience = "api",
        ExpiryTolerance = TimeSpan.FromHours(1),
    });
}

string SignEntry(object claims)
{
    var payload = Base64Url.EncodeToString(JsonSerializer.SerializeToUtf8Bytes(claims));
    var input = $"{Base64Url.EncodeToString("""{"alg":"ES512"}"""u8)}.{payload}";
    var signature = registryKey.SignData(Encoding.ASCII.GetBytes(input), HashAlgorithmName.SHA512);
    return $"{input}.{Base64Url.EncodeToString(signature)}";
}

internal sealed class FixedAnswer(string body) : HttpMessageHandler
{
    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken) =>
        Task.FromResult(new HttpResponseMessage(HttpStatusCode.OK) { Content = new StringContent(body) });
}
