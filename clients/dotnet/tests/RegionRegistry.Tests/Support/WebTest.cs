using System.Security.Claims;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using RegionRegistry.AspNetCore;

namespace RegionRegistry.Tests.Support;

/// <summary>Each test starts Kestrel on loopback, with options from JSON configuration.</summary>
public abstract class WebTest : IDisposable
{
    private protected const string Accepted = """200 london1/api {"videoid":"abc"}""";

    protected WebTest() => Settings = new()
    {
        ["AcceptableRegistries"] = new JsonArray(new JsonObject
        {
            ["Url"] = TestRegistry.Url,
            ["PublicKeys"] = new JsonArray(Registry.Settings.PublicKeys[0]),
            ["PublicKeyFiles"] = new JsonArray(),
            ["Resolvers"] = new JsonArray(Registry.Server.Address),
            ["Timeout"] = "00:00:30",
        }),
        ["ReplayAttackMitigation"] = true,
    };

    private protected TestRegistry Registry { get; } = new();

    private protected WebApplicationBuilder Builder { get; } = Helpers.LoopbackHost();

    private protected HttpClient Http { get; } = new(new SocketsHttpHandler { AllowAutoRedirect = false });

    private protected JsonObject Settings { get; }

    public void Dispose()
    {
        Registry.Dispose();
        Http.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected static string Refusal(string head, string code) =>
        $$"""{{head}} {"ok":false,"code":"{{code}}"}""";

    private protected static string Describe(ClaimsPrincipal user) => $"{user.Identity?.Name} {user.GetCaller().Body}";

    private protected async Task<WebApplication> StartAsync(Action<WebApplication>? configure = null)
    {
        Builder.Configuration.AddJsonStream(
            new MemoryStream(Encoding.UTF8.GetBytes($$"""{"Regions":{{Settings}}}""")));
        Builder.Services.AddSingleton<TimeProvider>(Registry.Clock);
        Builder.Services.AddAuthentication().AddRegions(Builder.Configuration.GetSection("Regions"));
        Builder.Services.AddAuthorizationBuilder().AddPolicy("london", policy => policy
            .RequireClaim("region", "london1")
            .RequireClaim("capability", "api")
            .RequireClaim("registry", TestRegistry.Url));

        var app = Builder.Build();
        configure?.Invoke(app);
        app.MapPost("/caller", Describe).RequireAuthorization();
        app.MapPost("/by-claim", [Authorize("london")] (ClaimsPrincipal user) => Describe(user));
        app.MapPost("/by-other-claim", Describe)
            .RequireAuthorization(policy => policy.RequireClaim("region", "paris1"));
        app.MapPost("/by-pattern", Describe)
            .RequireAuthorization(policy => policy.RequireCaller("staff/*", "london1/a*"));
        app.MapPost("/by-other-pattern", Describe).RequireAuthorization(policy => policy.RequireCaller("staff/*"));
        app.MapPost("/either", Describe)
            .RequireAuthorization(new AuthorizeAttribute { AuthenticationSchemes = "Regions,Other" });
        app.MapPost("/other", Describe)
            .RequireAuthorization(new AuthorizeAttribute { AuthenticationSchemes = "Other" });
        app.MapPost("/echo", (Stream body) => new StreamReader(body).ReadToEndAsync());
        await app.StartAsync();
        Http.BaseAddress = new Uri(app.Urls.Single());
        return app;
    }

    /// <summary>The status, any WWW-Authenticate or Retry-After header, and the body.</summary>
    private protected async Task<string> Call(string path, string? bearer = null, HttpContent? body = null)
    {
        using var request = new HttpRequestMessage(HttpMethod.Post, path) { Content = body };
        request.Headers.Authorization = bearer is null ? null : new("bearer", bearer);
        using var response = await Http.SendAsync(request);
        var head = $"{(int)response.StatusCode} {response.Headers.WwwAuthenticate}{response.Headers.RetryAfter}";
        return $"{head.Trim()} {await response.Content.ReadAsStringAsync()}";
    }
}
