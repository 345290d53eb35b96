using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;

namespace RegionRegistry.Tests;

/// <summary>Runs docs/conformance.json, which docs/background/conformance.md describes.</summary>
public sealed class ConformanceTests
{
    private static readonly JsonSerializerOptions SnakeCase = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow,
    };

    private static readonly Dictionary<string, Case> Cases = ReadCases();

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public async Task Gives_the_published_result(string name)
    {
        var given = Cases[name];
        using var server = new TxtServer { Records = new(given.Txt), Rcode = given.Rcode };
        server.IsValidated = owner => given.Validated?.Contains(owner) == true;
        using var http = new FakeHttpHandler(request => Answer(given.Http, request));

        var verification = VerifyAsync(given, server, http);

        Assert.Equal(given.Result, await verification.Verdict());
        if (given.Verified is { } expected)
        {
            var caller = await verification;
            Assert.Equal(expected with { Body = caller.Body }, caller);
            Assert.Equal(Canonical(expected.Body), Canonical(caller.Body));
        }

        if (given.Fingerprint is { } fingerprint)
        {
            Assert.Equal(fingerprint, (await verification).Fingerprint);
        }
    }

    private static Dictionary<string, Case> ReadCases()
    {
        var file = JsonNode.Parse(File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "conformance.json")))!;
        return file["cases"]!.AsArray()
            .Select(each => new JsonObject(each!.AsObject()
                .UnionBy(file["defaults"]!.AsObject(), member => member.Key)
                .Select(member => KeyValuePair.Create(member.Key, member.Value?.DeepClone()))))
            .Select(merged => merged.Deserialize<Case>(SnakeCase)!)
            .ToDictionary(each => $"{each.Group}: {each.About}");
    }

    private static async Task<RegionResponse> VerifyAsync(Case given, TxtServer server, HttpMessageHandler http)
    {
        var options = new RegionsOptions
        {
            AcceptableRegistries = [.. given.AcceptableRegistries.Select(registry => new RegistryOptions
            {
                Url = registry.Url,
                PublicKeys = registry.Publickey,
                Issuer = registry.Issuer,
                Data = registry.Data,
                AllowUnsigned = registry.AllowUnsigned,
                Dnssec = registry.Dnssec,
                Resolvers = { server.Address },
                HttpHandler = http,
                Timeout = TimeSpan.FromSeconds(30),
            })],
            Audience = given.Audience,
            ReplayAttackMitigation = given.Replay == "memory",
            ReplayStore = given.Replay == "failing" ? FakeReplayStore.Failing : null,
            TimeProvider = new TestClock(given.Now),
        };
        if (given.ExpiryTolerance is { } tolerance)
        {
            options.ExpiryTolerance = TimeSpan.FromMilliseconds(tolerance);
        }

        if (given.MaxLifetime is { } lifetime)
        {
            options.MaxLifetime = TimeSpan.FromMilliseconds(lifetime);
        }

        var regions = new Regions(options);
        foreach (var token in given.Earlier ?? [])
        {
            Assert.Equal("ok", await regions.VerifyAsync(token).Verdict());
        }

        var allow = given.Allow is null ? null : new AllowList(given.Allow) { Registry = given.AllowRegistry };
        return await regions.VerifyAsync(given.Token, new VerifyOptions { Allow = allow });
    }

    private static HttpResponseMessage Answer(HttpAnswer? answer, HttpRequestMessage request)
    {
        if (answer is null || request.RequestUri?.AbsoluteUri != answer.Url)
        {
            return new HttpResponseMessage(HttpStatusCode.NotFound);
        }

        var response = new HttpResponseMessage(answer.Status) { Content = new StringContent(answer.Body) };
        foreach (var (name, value) in answer.Headers ?? [])
        {
            response.Headers.Add(name, value);
        }

        return response;
    }

    /// <summary>A value as a program reads it: members by name, and strings without their escapes.</summary>
    private static string Canonical(JsonElement value) => value.ValueKind == JsonValueKind.Object
        ? JsonSerializer.Serialize(value.EnumerateObject().Select(member => member.Name).Distinct()
            .ToDictionary(name => name, name => Canonical(value.GetProperty(name))))
        : JsonSerializer.Serialize(value);

    private sealed record Registry(
        string Url, string[] Publickey, string? Issuer, string? Data, bool AllowUnsigned, bool Dnssec);

    private sealed record HttpAnswer(
        string Url, HttpStatusCode Status, Dictionary<string, string>? Headers, string Body);

    private sealed record Case(
        string Group,
        string About,
        long Now,
        string Token,
        Registry[] AcceptableRegistries,
        string? Audience,
        long? ExpiryTolerance,
        long? MaxLifetime,
        string[]? Allow,
        string? AllowRegistry,
        string? Replay,
        string[]? Earlier,
        Dictionary<string, string[]> Txt,
        string[]? Validated,
        int? Rcode,
        HttpAnswer? Http,
        string Result,
        string? Fingerprint,
        RegionResponse? Verified);
}
