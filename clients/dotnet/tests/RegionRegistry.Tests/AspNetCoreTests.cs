using System.Net.Http.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace RegionRegistry.Tests;

public sealed class AspNetCoreTests : WebTest
{
    [Fact]
    public async Task The_token_is_taken_from_the_query_the_header_or_the_body()
    {
        await using var app = await StartAsync();
        using var quoted = new StringContent($"\"{Registry.Token()}\"", null, "application/json");
        using var chunked = new StringContent($"{Registry.Token()}\n") { Headers = { ContentLength = null } };

        Assert.Equal(Accepted, await Call($"/caller?signedObject={Registry.Token()}", bearer: "for-someone-else"));
        Assert.Equal(Accepted, await Call("/caller", bearer: Registry.Token()));
        Assert.Equal(Accepted, await Call("/caller", body: new StringContent(Registry.Token())));
        Assert.Equal(Accepted, await Call("/caller", body: quoted));
        Assert.Equal(Accepted, await Call("/caller", body: chunked));
    }

    [Fact]
    public async Task Region_Authorization_leaves_Authorization_to_the_application()
    {
        await using var app = await StartAsync();
        Task<string> CallWith(string header, string path, string bearer)
        {
            Http.DefaultRequestHeaders.Clear();
            Http.DefaultRequestHeaders.Add("Region-Authorization", header);
            return Call(path, bearer);
        }

        Assert.Equal(Accepted, await CallWith($"bearer {Registry.Token()}", "/caller", "for-someone-else"));
        Assert.Contains(
            "token_malformed", await CallWith("Bearer x", "/caller", Registry.Token()), StringComparison.Ordinal);
        Assert.Equal(Accepted, await CallWith("Basic x", "/caller", Registry.Token()));
        Assert.Equal(Accepted, await CallWith("Bearer x", $"/caller?signedObject={Registry.Token()}", "x"));
    }

    [Fact]
    public async Task A_refusal_has_the_status_headers_and_body_of_the_Node_middleware()
    {
        await using var app = await StartAsync();
        var token = Registry.Token();
        const string invalid = "401 Bearer error=\"invalid_token\"";

        Assert.Equal(Refusal("401 Bearer", "token_missing"), await Call("/caller"));
        Assert.Equal(
            Refusal(invalid, "token_malformed"), await Call($"/caller?signedObject={token}&signedObject={token}"));
        Assert.Equal(
            Refusal(invalid, "token_malformed"),
            await Call("/caller", body: new StringContent(token.PadRight(70_000))));
        Assert.Equal(
            Refusal(invalid, "token_signature"), await Call("/caller", Registry.Token(TestRegistry.OtherKey)));
        Assert.Equal(Accepted, await Call("/caller", token));
        Assert.Equal(Refusal(invalid, "token_replayed"), await Call("/caller", token));
        Registry.Server.Rcode = 2;
        Assert.Equal(
            Refusal("503 1", "registry_unreachable"), await Call("/caller", Registry.Token(capability: "new")));
    }

    [Theory]
    [InlineData("/by-claim", true)]
    [InlineData("/by-other-claim", false)]
    [InlineData("/by-pattern", true)]
    [InlineData("/by-other-pattern", false)]
    public async Task Policies_decide_by_claims_or_patterns(string path, bool isAllowed)
    {
        await using var app = await StartAsync();
        Assert.Equal(isAllowed ? Accepted : Refusal("403", "not_allowed"), await Call(path, Registry.Token()));
    }

    [Theory]
    [InlineData("""["london1/*"]""", true)]
    [InlineData("""["paris1/*"]""", false)]
    [InlineData("[]", false)]
    public async Task An_allow_list_in_the_configuration_covers_every_endpoint(string allow, bool isAllowed)
    {
        Settings["Allow"] = JsonNode.Parse(allow);
        await using var app = await StartAsync();
        Assert.Equal(isAllowed ? Accepted : Refusal("403", "not_allowed"), await Call("/caller", Registry.Token()));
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
        Builder.Services.AddDataProtection().UseEphemeralDataProtectionProvider();
        Builder.Services.AddAuthentication("Regions").AddBearerToken("Other");
        await using var app = await StartAsync();
        Assert.Equal(Accepted, await Call("/either", Registry.Token()));
        Assert.Equal(Refusal("401 Bearer, Bearer", "token_missing"), await Call("/either"));
    }

    [Fact]
    public async Task A_named_scheme_has_options_of_its_own()
    {
        Builder.Services.AddAuthentication("Regions").AddRegions("Other", options =>
            (options.AcceptableRegistries, options.Audience) = ([Registry.Settings], "other"));
        await using var app = await StartAsync();
        Assert.Equal(Accepted, await Call("/other", Registry.Token(audience: "other")));
        Assert.Contains("token_audience", await Call("/other", Registry.Token()), StringComparison.Ordinal);
        Assert.Equal(Accepted, await Call("/caller", Registry.Token()));
    }

    [Fact]
    public async Task A_registered_replay_store_is_used()
    {
        Builder.Services.AddSingleton<IReplayStore>(FakeReplayStore.Failing);
        await using var app = await StartAsync();
        Assert.Equal(Refusal("503 1", "replay_store_unavailable"), await Call("/caller", Registry.Token()));
    }

    [Fact]
    public async Task A_client_from_the_factory_signs_its_requests()
    {
        Settings["Audience"] = "api";
        Builder.Services.AddRegions(Builder.Configuration.GetSection("Regions"));
        Builder.Services.AddRegions(options => options.WhoAmI = TestRegistry.Identity());
        Builder.Services.AddHttpClient("api").AddRegionsSigning(audience: "api");
        await using var app = await StartAsync();

        using var client = app.Services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        using var response = await client.PostAsync($"{app.Urls.Single()}/caller", null);

        Assert.Equal("london1/api {}", await response.Content.ReadAsStringAsync());
    }

    [Fact]
    public async Task A_client_signs_as_a_named_scheme()
    {
        Builder.Services.AddAuthentication("Regions")
            .AddRegions("Partners", options => options.WhoAmI = TestRegistry.Identity());
        Builder.Services.AddHttpClient("api").AddRegionsSigning(scheme: "Partners");
        await using var app = await StartAsync();

        using var client = app.Services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        using var response = await client.PostAsync($"{app.Urls.Single()}/caller", null);

        Assert.Equal("london1/api {}", await response.Content.ReadAsStringAsync());
    }

    [Fact]
    public async Task A_signing_client_without_an_identity_stops_the_start()
    {
        Builder.Services.AddHttpClient("api").AddRegionsSigning();
        var error = await Assert.ThrowsAsync<RegionException>(() => StartAsync());
        Assert.StartsWith("AddRegionsSigning needs WhoAmI", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_signing_client_without_its_scheme_stops_the_start()
    {
        Builder.Services.AddAuthentication()
            .AddRegions("Partners", options => options.WhoAmI = TestRegistry.Identity());
        Builder.Services.AddHttpClient("api").AddRegionsSigning("api");
        await using var app = Builder.Build();
        var error = await Assert.ThrowsAsync<RegionException>(() => app.StartAsync());
        Assert.StartsWith("AddRegionsSigning finds no scheme \"Regions\"", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_token_does_not_follow_a_redirect_as_the_manual_warns()
    {
        Builder.Services.AddRegions(options => options.WhoAmI = TestRegistry.Identity());
        Builder.Services.AddHttpClient("api").AddRegionsSigning();
        await using var app = await StartAsync(app =>
            app.MapPost("/moved", () => Results.Redirect("/caller", permanent: true, preserveMethod: true)));

        using var client = app.Services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        using var response = await client.PostAsync($"{app.Urls.Single()}/moved", null);

        Assert.Contains("token_missing", await response.Content.ReadAsStringAsync(), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("", typeof(RegionsOptions))]
    [InlineData("WhoAmI:", typeof(IdentityOptions))]
    [InlineData("AcceptableRegistries:0:", typeof(RegistryOptions))]
    public void Every_option_that_text_can_hold_is_bound_to_its_own_property(string prefix, Type type)
    {
        var samples = new Dictionary<Type, (string Suffix, string Text, object Value)>
        {
            [typeof(string)] = ("", "text", "text"),
            [typeof(bool)] = ("", "true", true),
            [typeof(TimeSpan)] = ("", "00:00:07", TimeSpan.FromSeconds(7)),
            [typeof(IList<string>)] = (":0", "item", new List<string> { "item" }),
        };
        Assert.All(type.GetProperties().Where(property => samples.ContainsKey(property.PropertyType)), property =>
        {
            var (suffix, text, value) = samples[property.PropertyType];
            using var configuration = new ConfigurationManager();
            configuration[prefix + property.Name.ToUpperInvariant() + suffix] = text;
            using var services = new ServiceCollection().AddRegions(configuration).BuildServiceProvider();
            var options = services.GetRequiredService<IOptionsFactory<RegionsOptions>>().Create("Regions");
            var bound = options.WhoAmI ?? options.AcceptableRegistries.SingleOrDefault() ?? (object)options;
            Assert.Equal(value, property.GetValue(bound));
        });
    }

    [Theory]
    [InlineData("WhoAmI", "\"prod/api\"", "Regions:WhoAmI must be an object")]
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
        Settings[name] = JsonNode.Parse(json);
        var error = await Assert.ThrowsAsync<RegionException>(() => StartAsync());
        Assert.StartsWith(expected, error.Message, StringComparison.Ordinal);
    }
}
