using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace RegionRegistry.Tests;

/// <summary>The body is searched for a token only where a caller is wanted.</summary>
public sealed class BodyTests : WebTest
{
    [Theory]
    [InlineData("/open")]
    [InlineData("/anonymous")]
    [InlineData("/for-another-scheme")]
    public async Task An_endpoint_that_needs_no_caller_gets_its_body_untouched(string path)
    {
        Builder.Services.AddAuthentication("Regions").AddBearerToken("Other");
        await using var app = await StartAsync(app =>
        {
            app.MapPost("/open", Upload);
            app.MapPost("/anonymous", Upload).AllowAnonymous()
                .RequireAuthorization(policy => policy.AddAuthenticationSchemes("Regions").RequireAuthenticatedUser());
            app.MapPost("/for-another-scheme", Upload)
                .RequireAuthorization(policy => policy.AddAuthenticationSchemes("Other").RequireAssertion(_ => true));
        });
        using var chunked = new ByteArrayContent(new byte[256 * 1024]) { Headers = { ContentLength = null } };

        Assert.Equal("200 not buffered", await Call(path, body: new StringContent("short", null, "video/mp4")));
        Assert.Equal("200 not buffered", await Call(path, body: chunked));
    }

    [Fact]
    public async Task An_open_endpoint_gets_the_first_line_of_a_stream_before_the_rest_is_sent()
    {
        var first = new TaskCompletionSource<string?>(TaskCreationOptions.RunContinuationsAsynchronously);
        await using var app = await StartAsync(app =>
            app.MapPost("/lines",
                async (Stream body) => first.SetResult(await new StreamReader(body).ReadLineAsync())));
        using var client = new TcpClient();
        await client.ConnectAsync(IPAddress.Loopback, Http.BaseAddress!.Port);

        await client.GetStream().WriteAsync(Encoding.ASCII.GetBytes(
            "POST /lines HTTP/1.1\r\nHost: a\r\nContent-Type: text/plain\r\nTransfer-Encoding: chunked\r\n\r\n"
            + "4\r\none\n\r\n"));

        Assert.Equal("one", await first.Task.WaitAsync(TimeSpan.FromSeconds(30)));
    }

    [Fact]
    public async Task An_open_endpoint_can_ask_for_the_caller_in_its_body()
    {
        await using var app = await StartAsync(app => app.MapPost(
            "/asks",
            async (HttpRequest request) => Describe((await request.HttpContext.AuthenticateAsync()).Principal!)));
        Assert.Equal(Accepted, await Call("/asks", body: new StringContent(Registry.Token())));
    }

    [Fact]
    public async Task A_fallback_policy_wants_a_caller()
    {
        Builder.Services.AddAuthorization(options => options.FallbackPolicy = options.DefaultPolicy);
        await using var app = await StartAsync();
        var token = Registry.Token();
        Assert.Equal($"200 {token}", await Call("/echo", body: new StringContent(token)));
    }

    [Fact]
    public async Task The_body_counts_where_authentication_comes_before_routing()
    {
        await using var app = await StartAsync(app => app.UseAuthentication().UseRouting().UseAuthorization());
        Assert.Equal(Accepted, await Call("/caller", body: new StringContent(Registry.Token())));
    }

    /// <summary>The limit can be set only before anything has read the body.</summary>
    private static async Task<string> Upload(HttpRequest request)
    {
        request.HttpContext.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = null;
        await request.Body.CopyToAsync(Stream.Null);
        return request.Body.CanSeek ? "buffered" : "not buffered";
    }
}
