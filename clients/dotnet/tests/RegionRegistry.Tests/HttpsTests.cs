using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace RegionRegistry.Tests;

/// <summary>What the conformance file cannot say about an HTTP registry, because it needs a real connection.</summary>
public sealed class HttpsTests : IDisposable
{
    private readonly TestRegistry _registry = new();

    public void Dispose() => _registry.Dispose();

    [Theory]
    [InlineData(256 * 1024, "ok")]
    [InlineData((256 * 1024) + 1, "registry_unreachable")]
    public async Task An_answer_may_have_256_KiB(int size, string expected) =>
        Assert.Equal(expected, await VerifyAgainst(http =>
            http.Response.WriteAsync(TestRegistry.Document().PadRight(size))));

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_redirect_is_refused_even_if_the_users_handler_follows_it(bool hasOwnHandler)
    {
        using var handler = new SocketsHttpHandler();
        _registry.Settings.HttpHandler = hasOwnHandler ? handler : null;
        Assert.Equal("registry_unreachable", await VerifyAgainst(http =>
            (http.Request.Path == "/moved" ? Results.Text(TestRegistry.Document()) : Results.Redirect("/moved"))
                .ExecuteAsync(http)));
    }

    [Theory]
    [InlineData(false, "registry_unreachable")]
    [InlineData(true, "ok")]
    public async Task A_private_certificate_counts_only_with_a_handler_that_trusts_it(bool isTrusted, string expected)
    {
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        var request = new CertificateRequest("CN=test", TestRegistry.OtherKey, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.CreateSelfSigned(DateTime.UtcNow.AddDays(-1), DateTime.UtcNow.AddDays(1));
        using var handler = new SocketsHttpHandler { UseProxy = false };
        handler.SslOptions.CertificateChainPolicy = new()
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            CustomTrustStore = { certificate },
            RevocationMode = X509RevocationMode.NoCheck,
        };
        _registry.Settings.HttpHandler = isTrusted ? handler : null;

        // The default handler would follow this machine's HTTPS_PROXY, and the test must stay on loopback.
        HttpClient.DefaultProxy = new WebProxy();

        Assert.Equal(
            expected, await VerifyAgainst(http => http.Response.WriteAsync(TestRegistry.Document()), certificate));
    }

    [Fact]
    public async Task A_body_that_never_ends_is_given_up_at_the_timeout()
    {
        _registry.Settings.Timeout = TimeSpan.FromMilliseconds(500);
        Assert.Equal("registry_unreachable", await VerifyAgainst(async http =>
        {
            await http.Response.WriteAsync("{");
            await Task.Delay(Timeout.Infinite, http.RequestAborted);
        }));
    }

    [Fact]
    public async Task A_request_is_sent_again_when_the_server_resets_a_connection_that_was_idle()
    {
        _registry.Settings.CacheDuration = TimeSpan.Zero;
        var resets = 0;
        Assert.Equal("ok", await VerifyAgainst(times: 4, answer: http =>
        {
            if (http.Features.GetRequiredFeature<IConnectionItemsFeature>().Items.TryAdd("used", true))
            {
                return http.Response.WriteAsync(TestRegistry.Document());
            }

            Interlocked.Increment(ref resets);
            return Reset(http);
        }));
        Assert.NotEqual(0, resets);
    }

    [Fact]
    public async Task A_server_that_resets_every_connection_is_asked_twice()
    {
        var requests = 0;
        Assert.Equal("registry_unreachable", await VerifyAgainst(http =>
        {
            Interlocked.Increment(ref requests);
            return Reset(http);
        }));
        Assert.Equal(2, requests);
    }

    private static Task Reset(HttpContext http)
    {
        http.Features.GetRequiredFeature<IConnectionSocketFeature>().Socket.Close(timeout: 0);
        return Task.CompletedTask;
    }

    /// <summary>Gives the verdict on the last of some tokens.</summary>
    private async Task<string> VerifyAgainst(
        RequestDelegate answer, X509Certificate2? certificate = null, int times = 1)
    {
        await using var app = Helpers.LoopbackHost(certificate).Build();
        app.Run(answer);
        await app.StartAsync();
        _registry.Settings.Url = _registry.Options.WhoAmI!.Registry = app.Urls.Single();
        while (--times > 0)
        {
            await _registry.Client.VerifyAsync(_registry.Client.Sign(1));
        }

        return await _registry.Client.VerifyAsync(_registry.Client.Sign(1)).Verdict();
    }
}
