// Measures a warm VerifyAsync beside ECDsa.VerifyData on the same tokens. The two take turns in short rounds, so that
// other load on the machine slows both alike, and the result is the median of the rounds' ratios.
using System.Buffers.Text;
using System.Diagnostics;
using System.Net;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using RegionRegistry;

const int WarmUpRounds = 500;
const int Rounds = 1500;
const int CallsPerRound = 4;
const string Url = "https://registry.example.com";

using var registryKey = ECDsa.Create(ECCurve.NamedCurves.nistP521);
var meetsTarget = true;
Console.WriteLine("Key    Tokens    VerifyData  VerifyAsync  Goal  Ratio (quartiles)");
await MeasureAsync("P-521", ECCurve.NamedCurves.nistP521, HashAlgorithmName.SHA512, isRepeated: false, goal: 0.9);
await MeasureAsync("P-384", ECCurve.NamedCurves.nistP384, HashAlgorithmName.SHA384, isRepeated: false, goal: 0.9);
await MeasureAsync("P-256", ECCurve.NamedCurves.nistP256, HashAlgorithmName.SHA256, isRepeated: false, goal: 0.9);
await MeasureAsync("P-521", ECCurve.NamedCurves.nistP521, HashAlgorithmName.SHA512, isRepeated: true, goal: 10);
Console.WriteLine(meetsTarget ? "Every ratio meets its goal." : "A ratio is below its goal.");
return meetsTarget ? 0 : 1;

async Task MeasureAsync(string name, ECCurve curve, HashAlgorithmName digest, bool isRepeated, double goal)
{
    using var key = ECDsa.Create(curve);
    var regions = CreateClient(key);
    using var publicKey = ECDsa.Create(key.ExportParameters(includePrivateParameters: false));
    var samples = Enumerable.Range(0, isRepeated ? 1 : (WarmUpRounds + Rounds) * CallsPerRound)
        .Select(_ => new Sample(regions.Sign(new { invoice = 17 }, audience: "api")))
        .ToArray();

    Task VerifyBare(Sample sample) => publicKey.VerifyData(sample.Signed, sample.Signature, digest)
        ? Task.CompletedTask
        : throw new CryptographicException("the signature is wrong");
    Task VerifyToken(Sample sample) => regions.VerifyAsync(sample.Token);

    // Gives the microseconds that one call takes.
    async Task<double> TimeAsync(int round, Func<Sample, Task> call)
    {
        var start = Stopwatch.GetTimestamp();
        for (var count = 0; count < CallsPerRound; count++)
        {
            await call(samples[((round * CallsPerRound) + count) % samples.Length]);
        }

        return Stopwatch.GetElapsedTime(start).TotalMicroseconds / CallsPerRound;
    }

    var rounds = new List<(double Bare, double Client)>();
    for (var round = 0; round < WarmUpRounds + Rounds; round++)
    {
        // Each side goes first in half of the rounds.
        var (first, second) = round % 2 == 0
            ? (await TimeAsync(round, VerifyBare), await TimeAsync(round, VerifyToken))
            : (await TimeAsync(round, VerifyToken), await TimeAsync(round, VerifyBare));
        rounds.Add(round % 2 == 0 ? (first, second) : (second, first));
    }

    double Quartile(int number, Func<(double Bare, double Client), double> value) =>
        rounds.Skip(WarmUpRounds).Select(value).Order().ElementAt(Rounds * number / 4);
    double Ratio(int quartile) => Quartile(quartile, round => round.Bare / round.Client);

    meetsTarget &= Ratio(2) >= goal;
    Console.WriteLine(
        $"{name}  {(isRepeated ? "repeated" : "distinct")}  {Quartile(2, round => round.Bare),7:F1} µs"
        + $"  {Quartile(2, round => round.Client),8:F1} µs  {goal,4}  {Ratio(2):F3} ({Ratio(1):F3} to {Ratio(3):F3})");
}

// DNS and HTTPS registries share one cache, so a warm verification is the same for both.
Regions CreateClient(ECDsa key)
{
    const long exp = 253402300799000;
    var publickey = key.ExportSubjectPublicKeyInfoPem();
    var api = new { region_id = "prod", capability = "api", publickey, active = true, exp };
    var document = JsonSerializer.Serialize(new
    {
        regions = new[] { SignEntry(new { id = "prod", active = true, exp }) },
        capabilities = new[] { SignEntry(api) },
    });
    var pem = key.ExportPkcs8PrivateKeyPem();
    return new Regions(new RegionsOptions
    {
        WhoAmI = new() { Region = "prod", Capability = "api", Registry = Url, PrivateKey = pem },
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

internal sealed record Sample(string Token)
{
    public byte[] Signed { get; } = Encoding.ASCII.GetBytes(Token[..Token.LastIndexOf('.')]);

    public byte[] Signature { get; } = Base64Url.DecodeFromChars(Token.Split('.')[2]);
}

internal sealed class FixedAnswer(string body) : HttpMessageHandler
{
    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken) =>
        Task.FromResult(new HttpResponseMessage(HttpStatusCode.OK) { Content = new StringContent(body) });
}
