using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.HttpLogging;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using RegionRegistry.AspNetCore;

namespace RegionRegistry.Tests;

/// <summary>The scheme beside other schemes, and behind other middleware.</summary>
public sealed class SchemeTests : WebTest
{
    private const string Invalid = "401 Bearer error=\"invalid_token\"";

    public static IEnumerable<object[]> Arrangements =>
        from schemes in "Regions Regions,Bearer Bearer,Regions Regions,Cookies Cookies,Regions".Split(' ')
        from middleware in "none logging buffer".Split(' ')
        select new object[] { schemes, middleware };

    [Fact]
    public async Task One_request_is_one_use_of_a_token_however_many_schemes_check_it()
    {
        await using var app = await StartWithSecondScheme(options => options.Allow = ["london1/api"]);
        var token = Registry.Token();
        Assert.Equal(Accepted, await Call("/other", token));
        Assert.Equal(Refusal(Invalid, "token_replayed"), await Call("/other", token));
        Assert.Equal(Accepted, await Call("/other", body: new StringContent(Registry.Token())));
    }

    [Fact]
    public async Task A_later_check_applies_its_own_rules()
    {
        await using var app = await StartWithSecondScheme(options => options.Allow = ["staff/*"]);
        Assert.Equal(Refusal("403", "not_allowed"), await Call("/other", Registry.Token()));
    }

    [Fact]
    public async Task A_later_check_still_asks_a_store_of_its_own()
    {
        await using var app = await StartWithSecondScheme(options =>
            options.ReplayStore = new FakeReplayStore((_, _) => Task.FromResult(false)));
        Assert.Equal(Refusal(Invalid, "token_replayed"), await Call("/other", Registry.Token()));
    }

    [Fact]
    public async Task An_outage_of_a_later_scheme_outranks_the_refusal_of_an_earlier_one()
    {
        Settings["Audience"] = "api";
        await using var app = await StartWithSecondScheme(options => options.ReplayStore = FakeReplayStore.Failing);
        Assert.Equal(Refusal("503 1", "replay_store_unavailable"), await Call("/either", Registry.Token()));
    }

    [Theory]
    [MemberData(nameof(Arrangements))]
    public async Task A_service_gets_the_whole_refusal_in_any_order_of_schemes(string schemes, string middleware)
    {
        await using var app = await StartBeside(schemes, middleware);

        Assert.Equal(Accepted, await Call("/api", Registry.Token()));
        Assert.Equal(Refusal("403", "not_allowed"), await Call("/staff", Registry.Token()));
        Assert.Matches("^401 .*token_signature\"}$", await Call("/api", Registry.Token(TestRegistry.OtherKey)));
        Registry.Server.Rcode = 2;
        Assert.Matches(
            """^503 (Bearer)?1 {"ok":false,"code":"registry_unreachable"}$""",
            await Call("/api", Registry.Token(capability: "new")));
    }

    [Fact]
    public async Task A_browser_without_a_token_still_gets_the_login_page_of_a_later_scheme()
    {
        await using var app = await StartBeside("Regions,Cookies", "none");
        Assert.StartsWith("302", await Call("/api"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task Middleware_can_still_add_a_header_to_a_refusal()
    {
        await using var app = await StartAsync(app =>
        {
            app.Use(async (http, next) =>
            {
                await next(http);
                http.Response.Headers.RetryAfter = " 7";
            });
            app.UseAuthentication().UseAuthorization();
        });
        Assert.Equal(Refusal("401 Bearer7", "token_missing"), await Call("/caller"));
    }

    private static async Task Buffer(HttpContext http, RequestDelegate next)
    {
        var original = http.Response.Body;
        using var buffer = new MemoryStream();
        http.Response.Body = buffer;
        await next(http);
        http.Response.ContentLength = buffer.Length;
        await original.WriteAsync(buffer.ToArray());
    }

    private Task<WebApplication> StartWithSecondScheme(Action<RegionsOptions> configure)
    {
        Builder.Services.AddAuthentication("Regions").AddRegions("Other", options =>
        {
            (options.AcceptableRegistries, options.ReplayAttackMitigation) = ([Registry.Settings], true);
            configure(options);
        });
        return StartAsync();
    }

    private Task<WebApplication> StartBeside(string schemes, string middleware)
    {
        Builder.Services.AddDataProtection().UseEphemeralDataProtectionProvider();
        Builder.Services.AddHttpLogging(logging => logging.LoggingFields = HttpLoggingFields.All);
        Builder.Services.AddSingleton<ILoggerProvider, DiscardingLog>();
        if (schemes != "Regions")
        {
            Builder.Services.AddAuthentication("Cookies").AddCookie().AddBearerToken("Bearer");
        }

        return StartAsync(app =>
        {
            _ = middleware switch { "logging" => app.UseHttpLogging(), "buffer" => app.Use(Buffer), _ => app };
            app.UseAuthentication().UseAuthorization();
            foreach (var (path, pattern) in new[] { ("/api", "london1/api"), ("/staff", "staff/*") })
            {
                app.MapPost(path, Describe).RequireAuthorization(policy =>
                    policy.AddAuthenticationSchemes(schemes.Split(',')).RequireCaller(pattern));
            }
        });
    }
}
