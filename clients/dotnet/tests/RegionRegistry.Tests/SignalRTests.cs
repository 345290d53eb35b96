using System.Net;
using System.Net.Http.Json;
using System.Net.WebSockets;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.SignalR;
using Microsoft.Extensions.DependencyInjection;

namespace RegionRegistry.Tests;

public sealed class SignalRTests : WebTest
{
    [Fact]
    public async Task A_connection_is_closed_when_its_token_is_no_longer_accepted()
    {
        // SignalR compares the ticket with the system's clock, by which this token has long expired.
        Registry.Clock.Now = DateTimeOffset.UtcNow.AddHours(-1).ToUnixTimeMilliseconds();
        await using var app = await StartHubAsync();
        using var deadline = new CancellationTokenSource(TimeSpan.FromSeconds(30));
        using var socket = new ClientWebSocket();
        socket.Options.SetRequestHeader("Authorization", $"Bearer {Registry.Token()}");
        await socket.ConnectAsync(new Uri($"ws://{Http.BaseAddress!.Authority}/hub"), deadline.Token);
        await socket.SendAsync(
            "{\"protocol\":\"json\",\"version\":1}\u001e"u8.ToArray(), WebSocketMessageType.Text, true, deadline.Token);

        while (socket.State == WebSocketState.Open)
        {
            await socket.ReceiveAsync(new byte[1024], deadline.Token);
        }

        Assert.Equal(WebSocketState.CloseReceived, socket.State);
    }

    [Fact]
    public async Task A_hub_and_nothing_else_takes_the_token_from_access_token()
    {
        await using var app = await StartHubAsync();
        using var negotiated = await Http.PostAsync($"/hub/negotiate?access_token={Registry.Token()}", null);
        var id = (await negotiated.Content.ReadFromJsonAsync<JsonElement>()).GetProperty("connectionId");
        Http.DefaultRequestHeaders.Accept.Add(new("text/event-stream"));

        using var events = await Http.GetAsync(
            $"/hub?id={id}&access_token={Registry.Token()}", HttpCompletionOption.ResponseHeadersRead);

        Assert.Equal(HttpStatusCode.OK, events.StatusCode);
        Assert.Equal(Refusal("401 Bearer", "token_missing"), await Call($"/caller?access_token={Registry.Token()}"));
    }

    private Task<WebApplication> StartHubAsync()
    {
        Builder.Services.AddSignalR(options => options.ClientTimeoutInterval = TimeSpan.FromHours(1));
        return StartAsync(app =>
            app.MapHub<EmptyHub>("/hub", options => options.CloseOnAuthenticationExpiration = true)
                .RequireAuthorization());
    }

    private sealed class EmptyHub : Hub;
}
