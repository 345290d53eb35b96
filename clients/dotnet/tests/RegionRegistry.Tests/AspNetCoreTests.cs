using System.Net.Http.Json;
using System.Security.Claims;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using RegionRegistry.AspNetCore;

namespace RegionRegistry.Tests;

/// <summary>Each test starts Kestrel on loopback, with options from JSON configuration.</summary>
public sealed class AspNetCoreTests : IDisposable
{
    private const string Accepted = """200 london1/api {"videoid":"abc"}""";

    private readonly TestRegistry _registry = new();
    private readonly WebApplicationBuilder _builder = Helpers.LoopbackHost();
    private readonly HttpClient _http = new();
    private readonly JsonObject _settings;

    public AspNetCoreTests() => _settings = new()
    {
        ["AcceptableRegistries"] = new JsonArray(new JsonObject
        {
            ["Url"] = TestRegistry.Url,
            ["PublicKeys"] = new JsonArray(_registry.Settings.PublicKeys[0]),
            ["PublicKeyFiles"] = new JsonArray(),
            ["Resolvers"] = new JsonArray(_registry.Server.Address),
            ["Timeout"] = "00:00:30",
        }),
        ["ReplayAttackMitigation"] = true,
    };

    public void Dispose()
    {
        _registry.Dispose();
        _http.Dispose();
    }

    [Fact]
    public async Task The_token_is_taken_from_the_query_the_header_or_the_body()
    {
        await using var app = await StartAsync();
        using var quoted = new StringContent($"\"{_registry.Token()}\"", null, "application/json");
        using var chunked = new StringContent($"{_registry.Token()}\n") { Headers = { ContentLength = null } };

        Assert.Equal(Accepted, await Call($"/caller?signedObject={_registry.Token()}", bearer: "for-someone-else"));
        Assert.Equal(Accepted, await Call("/caller", bearer: _registry.Token()));
        Assert.Equal(Accepted, await Call("/caller", body: new StringContent(_registry.Token())));
        Assert.Equal(Accepted, await Call("/caller", body: quoted));
        Assert.Equal(Accepted, await Call("/caller", body: chunked));
    }

    [Fact]
    public async Task A_refusal_has_the_status_headers_and_body_of_the_Node_middleware()
    {
        await using var app = await StartAsync();
        var token = _registry.Token();
        const string invalid = "401 Bearer error=\"invalid_token\"";

        Assert.Equal(Refusal("401 Bearer", "token_missing"), await Call("/caller"));
        Assert.Equal(
            Refusal(invalid, "token_malformed"), await Call($"/caller?signedObject={token}&signedObject={token}"));
        Assert.Equal(
            Refusal(invalid, "token_malformed"), await Call("/caller", body: new StringContent(token.PadRight(70_000))));
        Assert.Equal(
            Refusal(invalid, "token_signature"), await Call("/caller", _registry.Token(TestRegistry.OtherKey)));
        Assert.Equal(Accepted, await Call("/caller", token));
        Assert.Equal(Refusal(invalid, "token_replayed"), await Call("/caller", token));
        _registry.Server.Rcode = 2;
        Assert.Equal(
            Refusal("503 1", "registry_unreachable"), await Call("/caller", _registry.Token(capability: "new")));
    }

    [Theory]
    [InlineData("/by-claim", true)]
    [InlineData("/by-other-claim", false)]
    [InlineData("/by-pattern", true)]
    [InlineData("/by-other-pattern", false)]
    public async Task Policies_decide_by_claims_or_patterns(string path, bool isAllowed)
    {
        await using var app = await StartAsync();
        Assert.Equal(isAllowed ? Accepted : Refusal("403", "not_allowed"), await Call(path, _registry.Token()));
    }

    [Theory]
    [InlineData("""["london1/*"]""", true)]
    [InlineData("""["paris1/*"]""", false)]
    [InlineData("[]", false)]
    public async Task An_allow_list_in_the_configuration_covers_every_endpoint(string allow, bool isAllowed)
    {
        _settings["Allow"] = JsonNode.Parse(allow);
        await using var app = await StartAsync();
        Assert.Equal(isAllowed ? Accepted : Refusal("403", "not_allowed"), await Call("/caller", _registry.Token()));
    }

    [Theory]
    [InlineData(10)]
    [InlineData(100_000)]
    public async Task An_open_endpoint_still_gets_its_whole_body(int size)
    {
        await using var app = await StartAsync();
        var text = new string('a', size);
        using var chunked = new StringContent(text) { Headers = { ContentLength = null } };
        Assert.Equal($"200 {text}", await Call("/echo", body: new StringContent(text)));
        Assert.Equal($"200 {text}", await Call("/echo", body: chunked));
        Assert.Equal($"200 \"{text}\"", await Call("/echo", body: JsonContent.Create(text)));
    }

    [Fact]
    public async Task It_shares_a_policy_with_another_scheme()
    {
        _builder.Services.AddDataProtection().UseEphemeralDataProtectionProvider();
        _builder.Services.AddAuthentication("Regions").AddBearerToken("Other");
        await using var app = await StartAsync();
        Assert.Equal(Accepted, await Call("/either", _registry.Token()));
        Assert.Equal(Refusal("401 Bearer, Bearer", "token_missing"), await Call("/either"));
    }

    [Fact]
    public async Task A_named_scheme_has_options_of_its_own()
    {
        _builder.Services.AddAuthentication("Regions").AddRegions("Other", options =>
            (options.AcceptableRegistries, options.Audience) = ([_registry.Settings], "other"));
        await using var app = await StartAsync();
        Assert.Equal(Accepted, await Call("/other", _registry.Token(audience: "other")));
        Assert.Contains("token_audience", await Call("/other", _registry.Token()), StringComparison.Ordinal);
        Assert.Equal(Accepted, await Call("/caller", _registry.Token()));
    }

    [Fact]
    public async Task A_registered_replay_store_is_used()
    {
        _builder.Services.AddSingleton<IReplayStore>(FakeReplayStore.Failing);
        await using var app = await StartAsync();
        Assert.Equal(Refusal("503 1", "replay_store_unavailable"), await Call("/caller", _registry.Token()));
    }

    [Fact]
    public async Task A_client_from_the_factory_signs_its_requests()
    {
        _settings["Audience"] = "api";
        _builder.Services.AddRegions(_builder.Configuration.GetSection("Regions"));
        _builder.Services.AddRegions(options => options.WhoAmI = TestRegistry.Identity());
        _builder.Services.AddHttpClient("api").AddRegionsSigning(audience: "api");
        await using var app = await StartAsync();

        using var client = app.Services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        using var response = await client.PostAsync($"{app.Urls.Single()}/caller", null);

        Assert.Equal("london1/api {}", await response.Content.ReadAsStringAsync());
    }

    [Theory]
    [InlineData("Audiance", "\"api\"", "Regions:Audiance is not a setting")]
    [InlineData("ReplayStore", "\"redis\"", "Regions:ReplayStore is not a setting")]
    [InlineData("Audience", "[\"api\"]", "Regions:Audience must be text")]
    [InlineData("Audience", "\"\"", "Audience is missing or empty")]
    [InlineData("Allow", "\"london1/api\"", "Regions:Allow must be a list")]
    [InlineData("Allow", "{}", "Regions:Allow must be a list")]
    [InlineData("ExpiryTolerance", "1", "Regions:ExpiryTolerance must be hours, minutes and seconds")]
    [InlineData("ReplayAttackMitigation", "\"yes\"", "Regions:ReplayAttackMitigation must be true or false")]
    [InlineData("AcceptableRegistries", """[{"Cache":5}]""", "Regions:AcceptableRegistries:0:Cache is not a setting")]
    [InlineData("AcceptableRegistries", """{"Url":"dns://a.example"}""", "Regions:AcceptableRegistries must be a list")]
    [InlineData("AcceptableRegistries", "[]", "set WhoAmI to sign, AcceptableRegistries to verify")]
    public async Task A_mistake_in_the_configuration_stops_the_start(string name, string json, string expected)
    {
        _settings[name] = JsonNode.Parse(json);
        var error = await Assert.ThrowsAsync<RegionException>(StartAsync);
        Assert.StartsWith(expected, error.Message, StringComparison.Ordinal);
    }

    private static string Refusal(string head, string code) => $$"""{{head}} {"ok":false,"code":"{{code}}"}""";

    private static string Describe(ClaimsPrincipal user) => $"{user.Identity?.Name} {user.GetCaller().Body}";

    private async Task<WebApplication> StartAsync()
    {
        _builder.Configuration.AddJsonStream(
            new MemoryStream(Encoding.UTF8.GetBytes($$"""{"Regions":{{_settings}}}""")));
        _builder.Services.AddSingleton<TimeProvider>(_registry.Clock);
        _builder.Services.AddAuthentication().AddRegions(_builder.Configuration.GetSection("Regions"));
        _builder.Services.AddAuthorizationBuilder().AddPolicy("london", policy => policy
            .RequireClaim("region", "london1")
            .RequireClaim("capability", "api")
            .RequireClaim("registry", TestRegistry.Url));

        var app = _builder.Build();
        app.MapPost("/caller", Describe).RequireAuthorization();
        app.MapPost("/by-claim", [Authorize("london")] (ClaimsPrincipal user) => Describe(user));
        app.MapPost("/by-other-claim", Describe)
            .RequireAuthorization(policy => policy.RequireClaim("region", "paris1"));
        app.MapPost("/by-pattern", Describe).RequireAuthorization(policy => policy.RequireCaller("staff/*", "*/api"));
        app.MapPost("/by-other-pattern", Describe).RequireAuthorization(policy => policy.RequireCaller("staff/*"));
        app.MapPost("/either", Describe)
            .RequireAuthorization(new AuthorizeAttribute { AuthenticationSchemes = "Regions,Other" });
        app.MapPost("/other", Describe)
            .RequireAuthorization(new AuthorizeAttribute { AuthenticationSchemes = "Other" });
        app.MapPost("/echo", (Stream body) => new StreamReader(body).ReadToEndAsync());
        await app.StartAsync();
        _http.BaseAddress = new Uri(app.Urls.Single());
        return app;
    }

    /// <summary>The status, any WWW-Authenticate or Retry-After header, and the body.</summary>
    private async Task<string> Call(string path, string? bearer = null, HttpContent? body = null)
    {
        using var request = new HttpRequestMessage(HttpMethod.Post, path) { Content = body };
        request.Headers.Authorization = bearer is null ? null : new("bearer", bearer);
        using var response = await _http.SendAsync(request);
        var head = $"{(int)response.StatusCode} {response.Headers.WwwAuthenticate}{response.Headers.RetryAfter}";
        return $"{head.Trim()} {await response.Content.ReadAsStringAsync()}";
    }
}
